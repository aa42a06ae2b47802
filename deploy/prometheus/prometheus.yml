global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # The trainer reports for every role, so there is one target however large the cluster.
  - job_name: selfplay
    static_configs:
      - targets: ["head:8000"]
