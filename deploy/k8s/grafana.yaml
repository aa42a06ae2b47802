apiVersion: apps/v1
kind: Deployment
metadata:
  name: grafana
spec:
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: grafana}
  template:
    metadata:
      labels: {app: grafana}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 472
        fsGroup: 472
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: grafana
          image: grafana/grafana:13.2.4
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          terminationMessagePolicy: FallbackToLogsOnError
          ports:
            - containerPort: 3000
          env:
            - name: GF_SECURITY_ADMIN_PASSWORD
              valueFrom:
                secretKeyRef: {name: secrets, key: GF_SECURITY_ADMIN_PASSWORD}
            - name: DASHBOARDS
              value: /etc/grafana/dashboards
            - name: PROMETHEUS_URL
              value: http://prometheus:9090
          resources:
            requests: {cpu: 50m, memory: 256Mi}
            limits: {memory: 1Gi}
          readinessProbe:
            httpGet: {path: /api/health, port: 3000}
          volumeMounts:
            - {name: config, mountPath: /etc/grafana}
            - {name: data, mountPath: /var/lib/grafana}
      volumes:
        - name: config
          configMap:
            name: grafana
            items:
              - {key: grafana.ini, path: grafana.ini}
              - {key: selfplay.json, path: dashboards/selfplay.json}
              - {key: dashboards.yml, path: provisioning/dashboards/dashboards.yml}
              - {key: datasources.yml, path: provisioning/datasources/datasources.yml}
        - name: data
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: grafana
spec:
  selector: {app: grafana}
  ports:
    - port: 3000
