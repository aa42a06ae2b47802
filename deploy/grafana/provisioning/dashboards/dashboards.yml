apiVersion: 1
providers:
  - name: selfplay
    type: file
    options:
      path: ${DASHBOARDS}
