# Scrapes streamjump's processes and evaluates their alerting rules. docs/runbook.md explains each alert.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The rules and the dashboard look for the names of these jobs.
  - job_name: streamjump
    static_configs:
      # One entry for each worker. A worker on another machine needs --metrics-host.
      - targets: ["127.0.0.1:9108"]

  # Remove this job if you run no relay.
  - job_name: streamjump-relay
    static_configs:
      - targets: ["127.0.0.1:9109"]

  # One entry for each pager, the standby too. Remove this job if you run none.
  - job_name: streamjump-pager
    static_configs:
      - targets: ["127.0.0.1:9110"]
