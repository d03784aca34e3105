# Scrapes streamjump workers and evaluates their alerting rules. docs/runbook.md explains each alert.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The rules and the dashboard look for this job's name.
  - job_name: streamjump
    static_configs:
      # One entry for each worker. A worker on another machine needs --metrics-host.
      - targets: ["127.0.0.1:9108"]
