# Prometheus for a fleet: list each gateway under `targets`.
global:
  scrape_interval: 30s
  evaluation_interval: 1m
rule_files: [alerts.yml]
scrape_configs:
  - job_name: pvedge
    static_configs:
      - targets: ["127.0.0.1:9720"]
