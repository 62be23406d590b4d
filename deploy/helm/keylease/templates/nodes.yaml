apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name | quote }}
  labels: {{- include "keylease.labels" . | nindent 4 }}
data:
  keylease.yaml: |
    {{- include "keylease.settings" . | nindent 4 }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ .Release.Name | quote }}
  labels: {{- include "keylease.labels" . | nindent 4 }}
  annotations: {{ toJson .Values.serviceAccountAnnotations }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ .Release.Name | quote }}
  labels: {{- include "keylease.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  serviceName: {{ .Release.Name }}-admin
  # Otherwise one pod that is not ready would keep the others from starting.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "keylease.nodeLabels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "keylease.nodeLabels" . | nindent 8 }}
      annotations:
        # New settings restart the pods, one by one.
        checksum/settings: {{ include "keylease.settings" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- include "keylease.pod" . | nindent 6 }}
      serviceAccountName: {{ .Release.Name | quote }}
      # The token only fetches the cluster's signing keys, and needs no role for that.
      automountServiceAccountToken: {{ .Values.clusterIssuer.enabled }}
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "keylease.nodeLabels" . | nindent 14 }}
      containers:
        - name: keylease
          {{- include "keylease.container" . | nindent 10 }}
          args: [serve, --json, --config, /etc/keylease/keylease.yaml]
          env: {{ toJson .Values.env }}
          ports:
            - {name: s3, containerPort: 9878}
            - {name: admin, containerPort: 19878}
          {{- $scheme := include "keylease.scheme" . | upper }}
          startupProbe:
            httpGet: {path: /healthz, port: admin, scheme: {{ $scheme }}}
            periodSeconds: 2
            failureThreshold: 90
          # Not /readyz: a restart does not mend a database outage.
          livenessProbe:
            httpGet: {path: /healthz, port: admin, scheme: {{ $scheme }}}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: admin, scheme: {{ $scheme }}}
            periodSeconds: 2
          lifecycle:
            # Time for the Services to stop sending requests here.
            preStop: {exec: {command: [sleep, "5"]}}
          volumeMounts:
            - {name: settings, mountPath: /etc/keylease, readOnly: true}
            - {name: secrets, mountPath: /run/keylease/secrets, readOnly: true}
            {{- if .Values.tls.secretName }}
            - {name: tls, mountPath: /run/keylease/tls, readOnly: true}
            {{- end }}
            - {name: data, mountPath: /var/lib/keylease}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: settings, configMap: {name: {{ .Release.Name | quote }}}}
        - {name: secrets, secret: {secretName: {{ .Values.secretName | quote }}, defaultMode: 0440}}
        {{- with .Values.tls.secretName }}
        - {name: tls, secret: {secretName: {{ quote . }}, defaultMode: 0440}}
        {{- end }}
        - {name: tmp, emptyDir: {}}
  {{- if not .Values.storage.size }}
        - {name: data, emptyDir: {}}
  {{- else }}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: {{ .Values.storage.size | quote }}}}
        {{- with .Values.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
  {{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ .Release.Name | quote }}
  labels: {{- include "keylease.labels" . | nindent 4 }}
spec:
  maxUnavailable: {{ .Values.podDisruptionBudget.maxUnavailable }}
  selector:
    matchLabels: {{- include "keylease.nodeLabels" . | nindent 6 }}
