apiVersion: 1
datasources:
  - name: gearwatch
    uid: gearwatch
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    user: grafana
    isDefault: true
    jsonData: { dbName: gearwatch, httpMode: GET, timeInterval: 1s }
    secureJsonData:
      password: $INFLUX_READER_PASSWORD
