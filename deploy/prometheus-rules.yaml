# For a scrape job named "gearwatch". A daemon sends its own alarms, so these are above all for when it cannot.
groups:
  - name: gearwatch
    rules:
      - alert: GearwatchDown
        expr: up{job="gearwatch"} == 0 or absent(up{job="gearwatch"})
        for: 1m
        labels: { severity: alarm }
        annotations:
          summary: "The daemon {{ $labels.instance }} does not answer, so its rigs are not being watched."
      - alert: GearwatchRestarting
        expr: changes(process_start_time_seconds{job="gearwatch"}[30m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "The daemon {{ $labels.instance }} keeps restarting. Read its log."
      - alert: GearwatchAlarm
        expr: gearwatch_alarms_firing > 0
        annotations:
          summary: "{{ $labels.rig }} has {{ $value }} active, of severity {{ $labels.severity }}. See its dashboard."
      - alert: GearwatchBoardSilent
        expr: gearwatch_link_up == 0
        for: 1m
        labels: { severity: alarm }
        annotations:
          summary: "No samples come from the board of {{ $labels.rig }}. Check its cable and power."
      - alert: GearwatchSamplesLost
        expr: >-
          sum by (instance, rig) (increase(gearwatch_lost_samples_total[10m])) > 0
          or sum by (instance, rig) (increase(gearwatch_disk_lost_samples_total[10m])) > 0
        labels: { severity: alarm }
        annotations:
          summary: "{{ $labels.rig }} has lost samples in the last ten minutes."
      - alert: GearwatchAnalysisBehind
        expr: gearwatch_analysis_backlog_seconds > 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The diagnosis of {{ $labels.rig }} does not keep up. Give the machine fewer rigs."
      - alert: GearwatchDiskFilling
        expr: predict_linear(gearwatch_disk_free_bytes[1h], 6 * 3600) < 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "At this rate the disk of {{ $labels.rig }} is full within six hours. Check [store] quota_gb."
      - alert: GearwatchInfluxDown
        expr: gearwatch_influx_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "InfluxDB takes no data from {{ $labels.rig }}. The journal keeps it, up to its quota."
      - alert: GearwatchInfluxFallingBehind
        expr: deriv(gearwatch_influx_backlog_bytes[15m]) > 1000 and gearwatch_influx_up == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "InfluxDB is slower than the signal of {{ $labels.rig }}. Set [influx] raw = \"events\"."
      - alert: GearwatchInfluxRefusesLines
        expr: increase(gearwatch_influx_refused_lines_total[30m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "InfluxDB refused data of {{ $labels.rig }}. See influx-refused.txt in its data folder."
      - alert: GearwatchNotificationsStuck
        expr: gearwatch_notifications_waiting > 0
        for: 10m
        labels: { severity: alarm }
        annotations:
          summary: "Alarms of {{ $labels.rig }} are not reaching people. Run gearwatch notify-test."
