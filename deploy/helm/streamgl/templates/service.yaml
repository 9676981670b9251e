apiVersion: v1
kind: Service
metadata:
  name: {{ include "streamgl.name" . }}
  labels: {{- include "streamgl.labels" . | nindent 4 }}
spec:
  selector: {{- include "streamgl.selector" . | nindent 4 }}
  # Each replica's page shows its own networks, so a browser must stay with one.
  sessionAffinity: ClientIP
  # The page and the metrics are most needed when a replica is not ready.
  publishNotReadyAddresses: true
  ports:
    - name: http
      port: 9464
      targetPort: http
