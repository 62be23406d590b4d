{{- if .Values.access.file }}
{{- $privateCA := and .Values.tls.secretName .Values.tls.caKey }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-access
  labels: {{- include "keylease.labels" . | nindent 4 }}
# Base64 keeps every byte, whatever the file's encoding.
binaryData:
  access.yaml: {{ b64enc .Values.access.file }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ .Release.Name }}-access
  labels: {{- include "keylease.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: post-upgrade,post-rollback
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  backoffLimit: 3
  template:
    metadata:
      labels: {{- include "keylease.labels" . | nindent 8 }}
    spec:
      {{- include "keylease.pod" . | nindent 6 }}
      automountServiceAccountToken: false
      restartPolicy: Never
      containers:
        - name: apply
          {{- include "keylease.container" . | nindent 10 }}
          args: [apply, -f, /etc/keylease/access.yaml, --prune={{ .Values.access.prune }}]
          env:
            - name: KEYLEASE_ADMIN_URL
              value: {{ printf "%s://%s" (include "keylease.scheme" .) (include "keylease.adminHost" .) | quote }}
            {{- range list "AWS_ACCESS_KEY_ID" "AWS_SECRET_ACCESS_KEY" }}
            - name: {{ . }}
              valueFrom: {secretKeyRef: {name: {{ $.Values.access.secretName | quote }}, key: {{ . }}}}
            {{- end }}
            {{- if $privateCA }}
            - {name: AWS_CA_BUNDLE, value: /run/keylease/tls/ca.crt}
            {{- end }}
          volumeMounts:
            - {name: access, mountPath: /etc/keylease, readOnly: true}
            {{- if $privateCA }}
            - {name: ca, mountPath: /run/keylease/tls, readOnly: true}
            {{- end }}
      volumes:
        - {name: access, configMap: {name: {{ .Release.Name }}-access}}
        {{- if $privateCA }}
        - name: ca
          secret: {secretName: {{ .Values.tls.secretName | quote }}, items: [{key: {{ .Values.tls.caKey | quote }}, path: ca.crt}]}
        {{- end }}
{{- end }}
