global: { scrape_interval: 15s, evaluation_interval: 15s }
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: allot
    authorization: { credentials_file: viewer.token }
    static_configs: [{ targets: ["scheduler-a:7421", "scheduler-b:7421"] }]
