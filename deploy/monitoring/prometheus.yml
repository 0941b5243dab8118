rule_files:
  - alerts.yml

scrape_configs:
  - job_name: tailrace
    scrape_interval: 15s
    # For a job that has a token, name a file that holds the value of TAILRACE_HTTP_TOKEN:
    # authorization:
    #   credentials_file: /etc/prometheus/tailrace-token
    static_configs:
      - targets: ["127.0.0.1:8080"]
