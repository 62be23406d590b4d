data_dir: /var/lib/keylease
# The ports are published on the host's loopback only.
listen: {s3: "0.0.0.0:9878", admin: "0.0.0.0:19878", allow_insecure_http: true}
store: {url: "postgres://keylease@postgres/keylease?sslmode=disable"}
web_identity:
  enabled: true
  allow_insecure_http: true
  login_admin_url: http://127.0.0.1:19878
  providers:
    - name: keycloak
      # The browser and keylease reach Keycloak by different names.
      issuer: http://127.0.0.1:8080/realms/data
      jwks_uri: http://keycloak:8080/realms/data/protocol/openid-connect/certs
      audiences: [keylease]
      login_client_id: keylease
      grants: {analysts: [s3-read-only], engineers: [s3-full-access]}
