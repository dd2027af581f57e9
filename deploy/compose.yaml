# gearwatch, InfluxDB and Grafana on one Linux machine. Put rig.toml and a .env beside this file: see docs/deploy.md.
name: gearwatch

services:
  gearwatch:
    build: { context: .., dockerfile: deploy/Dockerfile }
    command:
      - run
      - /etc/gearwatch/rig.toml
      - --data=/var/lib/gearwatch
      - --host=0.0.0.0
      - --influx=http://influxdb:8086
    environment:
      GEARWATCH_TOKEN: ${GEARWATCH_TOKEN:?set it in deploy/.env}
      GEARWATCH_INFLUX_USER: gearwatch
      GEARWATCH_INFLUX_PASSWORD: ${INFLUX_WRITER_PASSWORD:?set it in deploy/.env}
    ports: ["127.0.0.1:8000:8000"]
    # A board given under `devices` would be lost at its first unplug. So /dev is visible, and only USB serial ports
    # (166 is ttyACM) may be opened.
    device_cgroup_rules: ["c 166:* rw"]
    group_add: ["${DIALOUT_GID:-20}"]
    volumes:
      - /dev:/dev
      - { type: bind, source: ./rig.toml, target: /etc/gearwatch/rig.toml, read_only: true }
      - gearwatch-data:/var/lib/gearwatch
      - gearwatch-cache:/var/cache/gearwatch
    tmpfs: [/tmp]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 60s
    restart: unless-stopped

  influxdb:
    image: influxdb:1.11
    environment:
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_DB: gearwatch
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?set it in deploy/.env}
      INFLUXDB_USER: gearwatch
      INFLUXDB_USER_PASSWORD: ${INFLUX_WRITER_PASSWORD:?set it in deploy/.env}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_READER_PASSWORD:?set it in deploy/.env}
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - ./influxdb.iql:/docker-entrypoint-initdb.d/gearwatch.iql:ro
      - influxdb-data:/var/lib/influxdb
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?set it in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/gearwatch.json
      INFLUX_READER_PASSWORD: ${INFLUX_READER_PASSWORD:?set it in deploy/.env}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/gearwatch.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/gearwatch.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/gearwatch.json:ro
      - grafana-data:/var/lib/grafana
    restart: unless-stopped

volumes:
  gearwatch-data:
  gearwatch-cache:
  influxdb-data:
  grafana-data:
