apiVersion: 1
providers:
  - name: streamgl
    folder: streamgl
    type: file
    options:
      path: /etc/grafana/dashboards
