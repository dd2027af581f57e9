apiVersion: 1
providers:
  - name: gearwatch
    type: file
    options: { path: /etc/grafana/dashboards }
