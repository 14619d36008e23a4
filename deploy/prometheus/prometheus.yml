global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

# Compose's DNS gives one address for each replica of a service. The alerts and the dashboard rely on the jobs' names.
scrape_configs:
  - job_name: windrow-gateway
    dns_sd_configs:
      - names: [gateway]
        type: A
        port: 7420
        refresh_interval: 5s

  - job_name: windrow-worker
    dns_sd_configs:
      - names: [worker]
        type: A
        port: 7421
        refresh_interval: 5s
