{{- define "keylease.neededSettings" -}}
data_dir: /var/lib/keylease/data
listen: {s3: "0.0.0.0:9878", admin: "0.0.0.0:19878", allow_insecure_http: {{ not .Values.tls.secretName }}}
store: {url_file: /run/keylease/secrets/postgres-url}
{{- if .Values.tls.secretName }}
tls: {cert_file: /run/keylease/tls/tls.crt, key_file: /run/keylease/tls/tls.key}
{{- end }}
{{- if not (dig "kms" "vault" "" .Values.settings) }}
{{- /* A mounted Secret belongs to root, and the pod reads it through its group. */}}
kms: {file: /run/keylease/secrets/master.key, allow_readable_file: true}
{{- end }}
{{- end }}

{{- define "keylease.settings" -}}
{{- if not .Values.settings.backends }}
{{- fail "settings.backends is empty, and pods cannot share the built-in store; add your S3 store, as values.yaml shows" }}
{{- end }}
{{- if or .Values.settings.data_dir (dig "listen" "s3" "" .Values.settings) (dig "listen" "admin" "" .Values.settings) }}
{{- fail "the pods' ports and data directory are fixed; remove listen.s3, listen.admin and data_dir from settings" }}
{{- end }}
{{- $settings := mergeOverwrite (include "keylease.neededSettings" . | fromYaml) (deepCopy .Values.settings) }}
{{- if .Values.clusterIssuer.enabled }}
{{- $providers := append (dig "web_identity" "providers" list $settings) (omit .Values.clusterIssuer "enabled") }}
{{- $settings = mergeOverwrite $settings (dict "web_identity" (dict "enabled" true "providers" $providers)) }}
{{- end }}
{{- toYaml $settings }}
{{- end }}
