# `make up ON=compose` sets every variable here.
x-service: &service
  restart: unless-stopped
  init: true
  pull_policy: never
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-node: &node
  <<: *service
  image: ${COMPOSE_PROJECT_NAME}-node
  shm_size: 1gb
  tmpfs: ["/tmp/ray:mode=1777"]  # or each restart would leave another folder of Ray's logs

x-configured: &configured
  context: .
  dockerfile: container/configured.Dockerfile

x-health: &health
  interval: 10s
  timeout: 5s
  retries: 6
  start_period: 2m

services:
  head:
    <<: *node
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [selfplay-node, head]
    environment:
      PRESET: ${PRESET:?}
      RUN: ${RUN:?}
      ARGS: ${ARGS:-}
      NEW_RUN_ARGS: ${NEW_RUN_ARGS:-}
      REDIS: redis
      SELFPLAY_ACTORS_FILE: /tmp/actors
      RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?}
      SELFPLAY_REDIS_PASSWORD: ${SELFPLAY_REDIS_PASSWORD:?}
      SELFPLAY_TOKEN: ${SELFPLAY_TOKEN:?}
    ports: ["${LISTEN:-127.0.0.1}:${TRAINER_PORT:-8000}:8000"]
    volumes: ["runs:/runs", "kernels:/cache"]
    stop_grace_period: 150s
    depends_on:
      redis: {condition: service_healthy}
    healthcheck:
      <<: *health
      test:
        - CMD
        - python
        - -c
        - import urllib.request as web; web.urlopen("http://127.0.0.1:8000/healthz")

  worker:
    <<: *node
    command: [selfplay-node, worker]
    environment:
      HEAD: head
      CPUS: ${CPUS:-1}
      RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?}
    volumes: ["kernels:/cache"]
    deploy:
      replicas: ${WORKERS:-2}
    # Not on its health: a head that cannot start should be reported by `make up`, with its log.
    depends_on: [head]
    healthcheck:
      <<: *health
      test: [CMD, bash, -c, ": </dev/tcp/$$HOSTNAME/6380"]

  redis:
    <<: *service
    image: ${COMPOSE_PROJECT_NAME}-redis
    build:
      <<: *configured
      args:
        IMAGE: valkey/valkey:9.1.3-alpine
        OWNER: "999"
        SOURCE: container/redis.sh
        DESTINATION: /scripts/
    user: valkey
    entrypoint: [sh, /scripts/redis.sh]
    environment:
      SELFPLAY_REDIS_PASSWORD: ${SELFPLAY_REDIS_PASSWORD:?}
    healthcheck:
      <<: *health
      test: [CMD-SHELL, "valkey-cli ping 2>&1 | grep -q NOAUTH"]

  prometheus:
    <<: *service
    image: ${COMPOSE_PROJECT_NAME}-prometheus
    build:
      <<: *configured
      args:
        IMAGE: prom/prometheus:v3.13.4
        OWNER: "65534"
        SOURCE: prometheus
        DESTINATION: /etc/prometheus/
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes: ["prometheus:/prometheus"]
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *service
    image: ${COMPOSE_PROJECT_NAME}-grafana
    build:
      <<: *configured
      args:
        IMAGE: grafana/grafana:13.2.4
        OWNER: "472"
        SOURCE: grafana
        DESTINATION: /etc/grafana/
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GF_SECURITY_ADMIN_PASSWORD:?}
      DASHBOARDS: /etc/grafana/dashboards
      PROMETHEUS_URL: http://prometheus:9090
    ports: ["${LISTEN:-127.0.0.1}:${GRAFANA_PORT:-3000}:3000"]
    volumes: ["grafana:/var/lib/grafana"]
    depends_on: [prometheus]
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]

volumes:
  runs:
  kernels:
  prometheus:
  grafana:
