# The steps are in docs/start/kubernetes.md.

image:
  # Where you pushed the image that deploy/docker/Dockerfile builds.
  repository: keylease
  tag: "latest"
  pullPolicy: IfNotPresent
  # Names of Secrets.
  pullSecrets: []

replicas: 3

# A Secret with master.key, postgres-url and any other file that the settings name.
# It is mounted at /run/keylease/secrets.
secretName: keylease

# keylease's settings, laid over those that the chart needs. They are kept in a ConfigMap, so give each secret
# as a file. At least one backend is required.
settings: {}
#  backends:
#    - name: store
#      endpoint: https://store.example.com
#      access_key_id: GATEWAY
#      secret_access_key_file: /run/keylease/secrets/store-secret

tls:
  # A Secret of the type kubernetes.io/tls. With none, the pods serve plain HTTP, for a mesh that adds TLS.
  secretName: keylease-tls
  # The entry of that Secret that holds a private CA, or "" if the certificate is from a public one.
  caKey: ca.crt
  # A name in the certificate that leads to the admin Service. By default, RELEASE-admin.NAMESPACE.svc.
  adminHost: ""

access:
  # The text of an access file, which is applied after each upgrade, but not at the first install:
  # --set-file access.file=access.yaml
  file: ""
  # Also delete what the file leaves out.
  prune: false
  # A Secret with the AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY of a user who has keylease:Apply.
  secretName: keylease-admin

# Lets pods of this cluster sign in with their service account's token.
clusterIssuer:
  enabled: false
  name: cluster
  # kubectl get --raw /.well-known/openid-configuration | jq -r .issuer
  issuer: https://kubernetes.default.svc.cluster.local
  audiences: [keylease]
  # For an issuer with a public address, as on EKS, GKE and AKS, set these three to null.
  jwks_uri: https://kubernetes.default.svc/openid/v1/jwks
  ca_file: /var/run/secrets/kubernetes.io/serviceaccount/ca.crt
  bearer_token_file: /var/run/secrets/kubernetes.io/serviceaccount/token

# Each pod's data directory, which holds its audit trail.
storage:
  # With "", the directory is lost with its pod.
  size: 10Gi
  className: ""

service:
  type: ClusterIP
  annotations: {}

serviceMonitor:
  enabled: false
  labels: {}

podDisruptionBudget:
  maxUnavailable: 1

networkPolicy:
  enabled: true
  # Who may reach S3, STS and IAM, as NetworkPolicy peers. With none, anyone may.
  s3From: []
  # Who may reach the console, the admin API and the metrics, beside this release's own pods.
  adminFrom: []

# keylease sizes its budgets from the memory limit, and needs 1Gi or more.
resources:
  requests: {cpu: 250m, memory: 256Mi}
  limits: {memory: 1Gi}

# Keep this 20 seconds above settings.limits.drain_timeout.
terminationGracePeriodSeconds: 45

# Variables for ${VAR} in the settings, as in a container's env.
env: []
podAnnotations: {}
serviceAccountAnnotations: {}
priorityClassName: ""
affinity: {}
nodeSelector: {}
tolerations: []
