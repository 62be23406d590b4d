# For promtool: no alert fires on a node that is well, and each fires on one that is not.
rule_files: [../../../../deploy/monitoring/alerts.yaml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="keylease"}', values: 1+0x20 0+0x20}
      - {series: keylease_ready, values: 1+0x20 0+0x20}
      - {series: keylease_state_forks_total, values: 0+0x20 1+0x20}
      - {series: keylease_audit_failing, values: 0+0x20 1+0x20}
      - {series: keylease_audit_lost_events_total, values: 0+0x20 0+1x20}
      - {series: keylease_s3_requests_total, values: 0+1000x41}
      - {series: 'keylease_s3_failures_total{reason="denied"}', values: 0+500x41}
      - {series: 'keylease_s3_failures_total{reason="unavailable"}', values: 0+1x20 100+100x20}
      - {series: keylease_sts_requests_total, values: 0+1000x41}
      - {series: 'keylease_sts_failures_total{reason="internal_error"}', values: 0+1x20 100+100x20}
      - {series: 'keylease_sts_failures_total{reason="throttled"}', values: 0+1x20 100+100x20}
      - {series: keylease_backend_duration_seconds_count, values: 0+1000x41}
      - {series: keylease_backend_failures_total, values: 0+1x20 100+100x20}
      - {series: keylease_budget_refusals_total, values: 0+1x20 100+100x20}
      - {series: keylease_jwks_age_seconds, values: 600+0x20 4000+60x20}
      - {series: keylease_ranger_age_seconds, values: 30+0x20 90+60x20}
      - {series: keylease_tls_certificate_expiry_timestamp_seconds, values: 9000000+0x20 90000+0x20}
      - {series: 'keylease_keys_expiring{within="7d"}', values: 0+0x20 2+0x20}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 20m, exp_samples: []}
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 40m
        exp_samples: [{labels: "{}", value: 14}]
