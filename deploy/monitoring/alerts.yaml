# Prometheus alert rules for a scrape job named "keylease". docs/reference/metrics.md says what to do about each.
groups:
  - name: keylease
    rules:
      - alert: KeyleaseDown
        expr: up{job="keylease"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer."}

      - alert: KeyleaseNotReady
        expr: keylease_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot follow the database, and refuses all requests."}

      - alert: KeyleaseDatabaseLostChanges
        expr: increase(keylease_state_forks_total[1h]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} held changes that the database has lost; its log says which were not written back."}

      - alert: KeyleaseAuditFailing
        expr: keylease_audit_failing == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot write its audit trail, so issuing and admin calls fail."}

      - alert: KeyleaseAuditEventsLost
        expr: increase(keylease_audit_lost_events_total[15m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has dropped audit events."}

      - alert: KeyleaseS3Errors
        expr: >-
          sum by (instance) (rate(keylease_s3_failures_total{reason=~"unavailable|internal_error"}[5m]))
          / sum by (instance) (rate(keylease_s3_requests_total[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Over 5% of S3 requests to {{ $labels.instance }} fail through no fault of the client."}

      - alert: KeyleaseSTSErrors
        expr: >-
          sum by (provider) (rate(keylease_sts_failures_total{reason=~"unavailable|internal_error"}[5m]))
          / sum by (provider) (rate(keylease_sts_requests_total[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Over 5% of STS calls for the provider {{ $labels.provider }} fail through no fault of the client."}

      - alert: KeyleaseBackendFailing
        expr: >-
          sum by (backend) (rate(keylease_backend_failures_total[5m]))
          / sum by (backend) (rate(keylease_backend_duration_seconds_count[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "The store {{ $labels.backend }} fails over 5% of requests."}

      - alert: KeyleaseOutOfRoom
        expr: rate(keylease_budget_refusals_total[5m]) > 1 or rate(keylease_backend_refusals_total[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} keeps turning callers away for lack of room."}

      - alert: KeyleaseSignInsThrottled
        expr: sum by (instance) (rate(keylease_sts_failures_total{reason="throttled"}[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} keeps throttling sign-ins."}

      - alert: KeyleaseJWKSStale
        expr: keylease_jwks_age_seconds > 3600
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has not fetched the keys of {{ $labels.provider }} for an hour."}

      - alert: KeyleaseRangerStale
        expr: keylease_ranger_age_seconds > 300
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has not heard from Ranger for five minutes."}

      - alert: KeyleaseCertificateExpiring
        expr: keylease_tls_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations: {summary: "The TLS certificate of {{ $labels.instance }} expires within 14 days."}

      - alert: KeyleaseKeysExpiring
        expr: max(keylease_keys_expiring{within="7d"}) > 0
        labels: {severity: info}
        annotations: {summary: "Managed keys expire within 7 days."}
