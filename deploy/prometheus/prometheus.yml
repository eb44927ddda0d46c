rule_files: [alerts.yml]

scrape_configs:
  - job_name: jink
    scrape_interval: 15s
    authorization:
      credentials_file: jink.key # a key with the scope `read`, for every scene
    dns_sd_configs:
      - names: [jink-metrics.jink.svc.cluster.local] # on Compose's network `store`, [api, worker]
        type: A
        port: 8000
