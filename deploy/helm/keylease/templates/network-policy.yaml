{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ .Release.Name | quote }}
  labels: {{- include "keylease.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "keylease.nodeLabels" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: s3}]
      from: {{ toJson .Values.networkPolicy.s3From }}
    - ports: [{port: admin}]
      from:
        - podSelector:
            matchLabels: {{- include "keylease.labels" . | nindent 14 }}
        {{- range .Values.networkPolicy.adminFrom }}
        - {{ toJson . }}
        {{- end }}
{{- end }}
