{{- if .Values.prometheusRule.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "streamgl.name" . }}
  labels: {{- merge (include "streamgl.labels" . | fromYaml) .Values.prometheusRule.labels | toYaml | nindent 4 }}
spec:
  {{- $link := printf "runbook_url: %s/" (trimSuffix "/" .Values.prometheusRule.docsUrl) }}
  {{- .Files.Get "files/rules.yml" | replace "runbook_url: docs/" $link | nindent 2 }}
{{- end }}
