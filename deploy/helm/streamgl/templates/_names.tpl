{{- define "streamgl.name" -}}
{{- contains "streamgl" .Release.Name | ternary .Release.Name (printf "%s-streamgl" .Release.Name) | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{- define "streamgl.selector" -}}
app.kubernetes.io/name: streamgl
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "streamgl.labels" -}}
{{ include "streamgl.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}
