apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name | quote }}
  labels: {{- include "keylease.labels" . | nindent 4 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "keylease.nodeLabels" . | nindent 4 }}
  ports:
    - {name: s3, port: {{ include "keylease.port" . }}, targetPort: s3}
---
# Apart, so that exposing S3 does not expose the console and the metrics.
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}-admin
  labels: {{- include "keylease.labels" . | nindent 4 }}
spec:
  selector: {{- include "keylease.nodeLabels" . | nindent 4 }}
  ports:
    - {name: admin, port: {{ include "keylease.port" . }}, targetPort: admin}
