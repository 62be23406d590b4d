managed_keys: {enabled: true}
s3: {list_visible_buckets: true}
web_identity:
  enabled: true
  allow_insecure_http: true
  providers:
    - name: sso
      issuer: http://127.0.0.1:9800
      audiences: [keylease]
      login_client_id: keylease
