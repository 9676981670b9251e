apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "streamgl.name" . }}
  labels: {{- include "streamgl.labels" . | nindent 4 }}
data:
  streamgl.toml: {{ .Values.settings | quote }}
