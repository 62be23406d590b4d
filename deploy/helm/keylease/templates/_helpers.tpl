{{- define "keylease.labels" -}}
app.kubernetes.io/name: keylease
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "keylease.nodeLabels" -}}
{{ include "keylease.labels" . }}
app.kubernetes.io/component: node
{{- end }}

{{- define "keylease.scheme" -}}
{{ if .Values.tls.secretName }}https{{ else }}http{{ end }}
{{- end }}

{{- define "keylease.port" -}}
{{ if .Values.tls.secretName }}443{{ else }}80{{ end }}
{{- end }}

{{- define "keylease.adminHost" -}}
{{ .Values.tls.adminHost | default (printf "%s-admin.%s.svc" .Release.Name .Release.Namespace) }}
{{- end }}

{{- define "keylease.pod" -}}
# Service links would set KEYLEASE_* variables, which replace settings.
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
imagePullSecrets: [{{ range .Values.image.pullSecrets }}{name: {{ quote . }}},{{ end }}]
priorityClassName: {{ quote .Values.priorityClassName }}
affinity: {{ toJson .Values.affinity }}
nodeSelector: {{ toJson .Values.nodeSelector }}
tolerations: {{ toJson .Values.tolerations }}
{{- end }}

{{- define "keylease.container" -}}
image: {{ printf "%s:%s" .Values.image.repository .Values.image.tag | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
resources: {{ toJson .Values.resources }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}
