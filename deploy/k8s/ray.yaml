# A RayCluster and not a RayJob: a service has no end, and its trainer must get SIGTERM to save.
# The requests fit a laptop's cluster, and the limits fit the largest weights.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: selfplay
  annotations:
    ray.io/overwrite-container-cmd: "true"
spec:
  rayVersion: 2.61.0
  authOptions: {mode: token, secretName: secrets}
  headGroupSpec:
    rayStartParams: {}
    template:
      metadata:
        labels: {app: head}
      spec:
        automountServiceAccountToken: false
        securityContext:
          runAsNonRoot: true
          runAsUser: 10001
          fsGroup: 10001
          seccompProfile: {type: RuntimeDefault}
        terminationGracePeriodSeconds: 150
        containers:
          - name: head
            image: selfplay
            command: [selfplay-node, head]
            securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
            terminationMessagePolicy: FallbackToLogsOnError
            envFrom:
              - configMapRef: {name: run}
            env:
              - name: NODE_IP
                valueFrom:
                  fieldRef: {fieldPath: status.podIP}
              - name: REDIS
                value: redis
              - name: SELFPLAY_ACTORS_FILE
                value: /etc/selfplay/actors
              - name: SELFPLAY_REDIS_PASSWORD
                valueFrom:
                  secretKeyRef: {name: secrets, key: SELFPLAY_REDIS_PASSWORD}
              - name: SELFPLAY_TOKEN
                valueFrom:
                  secretKeyRef: {name: secrets, key: SELFPLAY_TOKEN}
            ports:
              - {name: gcs-server, containerPort: 6379}
              - {name: trainer, containerPort: 8000}
            resources:
              requests: {cpu: 250m, memory: 1Gi}
              limits: {memory: 16Gi}
            # KubeRay's own probes would ask Ray's dashboard, which is not running.
            startupProbe:
              httpGet: {path: /healthz, port: 8000}
              failureThreshold: 60
            # A stalled head must stay within reach of Prometheus, and of the workers that it lacks.
            readinessProbe:
              tcpSocket: {port: 8000}
            # It fails when nothing is being learned. Five minutes leave time for new nodes to come.
            livenessProbe:
              httpGet: {path: /healthz, port: 8000}
              timeoutSeconds: 5
              failureThreshold: 30
            volumeMounts:
              - {name: runs, mountPath: /runs}
              - {name: actors, mountPath: /etc/selfplay}
        volumes:
          - name: actors
            configMap: {name: actors}
          - name: runs
            persistentVolumeClaim: {claimName: runs}
  workerGroupSpecs:
    - groupName: actors
      replicas: 2
      minReplicas: 0
      maxReplicas: 4096
      rayStartParams: {}
      template:
        metadata:
          labels: {app: worker}
        spec:
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            fsGroup: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: worker
              image: selfplay
              command: [selfplay-node, worker]
              securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
              terminationMessagePolicy: FallbackToLogsOnError
              env:
                - name: NODE_IP
                  valueFrom:
                    fieldRef: {fieldPath: status.podIP}
                - name: HEAD
                  value: selfplay-head-svc  # which KubeRay makes
                - name: CPUS  # rounded up
                  valueFrom:
                    resourceFieldRef: {resource: requests.cpu}
              resources:
                requests: {cpu: 500m, memory: 512Mi}
                limits: {memory: 6Gi}
              startupProbe:
                tcpSocket: {port: 6380}
                failureThreshold: 30
              readinessProbe:
                tcpSocket: {port: 6380}
              livenessProbe:
                tcpSocket: {port: 6380}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: run
data:
  PRESET: othello
---
# 0 tells the trainer that it has no workers on purpose, and so is paused.
apiVersion: v1
kind: ConfigMap
metadata:
  name: actors
  labels: {app: actors}
data:
  actors: auto
---
apiVersion: v1
kind: Service
metadata:
  name: head
spec:
  selector: {app: head}
  ports:
    - port: 8000
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
