{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ .Release.Name | quote }}
  labels: {{ include "keylease.labels" . | fromYaml | merge (deepCopy .Values.serviceMonitor.labels) | toJson }}
spec:
  # The alerts look for a job named keylease.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: {{- include "keylease.labels" . | nindent 6 }}
  endpoints:
    - port: admin
      scheme: {{ include "keylease.scheme" . }}
      {{- if .Values.tls.secretName }}
      tlsConfig:
        serverName: {{ include "keylease.adminHost" . | quote }}
        {{- with .Values.tls.caKey }}
        ca: {secret: {name: {{ $.Values.tls.secretName | quote }}, key: {{ quote . }}}}
        {{- end }}
      {{- end }}
{{- end }}
