# `make up ON=k8s` lays the image, the run and the Secret named `secrets` over this.
# It is here and not in k8s/ because kustomize reads no file above its own folder.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: selfplay
labels:
  - pairs:
      app.kubernetes.io/name: selfplay
resources:
  - k8s/namespace.yaml
  - k8s/ray.yaml
  - k8s/redis.yaml
  - k8s/prometheus.yaml
  - k8s/grafana.yaml
configMapGenerator:
  - name: redis
    files: [container/redis.sh]
  - name: prometheus
    files: [prometheus/prometheus.yml, prometheus/alerts.yml]
  - name: grafana
    files:
      - grafana/grafana.ini
      - grafana/dashboards/selfplay.json
      - grafana/provisioning/dashboards/dashboards.yml
      - grafana/provisioning/datasources/datasources.yml
