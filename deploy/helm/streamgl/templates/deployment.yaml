{{- $sasl := .Values.sasl }}
{{- $tls := .Values.tls }}
{{- $notify := .Values.notify }}
{{- $secrets := dict "sasl" $sasl.secret "ca" $tls.caSecret "client" $tls.clientSecret "notify" $notify.secret }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "streamgl.name" . }}
  labels: {{- include "streamgl.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "streamgl.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "streamgl.labels" . | nindent 8 }}
      annotations: {{- merge (dict "checksum/settings" (sha256sum .Values.settings)) .Values.podAnnotations | toYaml | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 90 # time to write a last snapshot of every network
      imagePullSecrets: {{- toYaml .Values.image.pullSecrets | nindent 8 }}
      nodeSelector: {{- toYaml .Values.nodeSelector | nindent 8 }}
      tolerations: {{- toYaml .Values.tolerations | nindent 8 }}
      affinity: {{- toYaml .Values.affinity | nindent 8 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: streamgl
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion | toString) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - run
            - {{ required "Set source to kafka://HOST:PORT/TOPIC." .Values.source | quote }}
            - --config=/etc/streamgl/streamgl.toml
            - "--listen=[::]:9464" # IPv4 and IPv6, whichever the cluster has
            {{- if not .Values.remotePage }}
            - --no-remote-page
            {{- end }}
            - --log-format=json
            {{- if or $sasl.mechanism $sasl.username $sasl.secret }}
            - --sasl-mechanism={{ required "SASL needs sasl.mechanism." $sasl.mechanism }}
            {{- if eq $sasl.mechanism "OAUTHBEARER" }}
            {{- $_ := required "SASL needs sasl.secret, the name of a Secret that holds the token." $sasl.secret }}
            - --sasl-token-file=/secrets/sasl/{{ $sasl.passwordKey }}
            {{- range $key, $value := $sasl.extensions }}
            - {{ printf "--sasl-extension=%s=%v" $key $value | quote }}
            {{- end }}
            {{- else }}
            - {{ printf "--sasl-username=%s" (required "SASL needs sasl.username." $sasl.username | toString) | quote }}
            {{- $_ := required "SASL needs sasl.secret, the name of a Secret that holds the password." $sasl.secret }}
            - --sasl-password-file=/secrets/sasl/{{ $sasl.passwordKey }}
            {{- end }}
            {{- end }}
            {{- if $tls.enabled }}
            - --tls
            {{- end }}
            {{- if $tls.caSecret }}
            - --tls-ca=/secrets/ca/ca.crt
            {{- end }}
            {{- if $tls.clientSecret }}
            - --tls-cert=/secrets/client/tls.crt
            - --tls-key=/secrets/client/tls.key
            {{- end }}
            {{- if $notify.secret }}
            - --notify-file=/secrets/notify/{{ $notify.urlsKey }}
            - {{ printf "--page-url=%s" $notify.pageUrl | quote }}
            {{- end }}
          env:
            - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: POD_IP, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
            {{- with .Values.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - name: http
              containerPort: 9464
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
          resources: {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: settings, mountPath: /etc/streamgl, readOnly: true }
            - { name: compiled, mountPath: /var/cache/streamgl }
            - { name: tmp, mountPath: /tmp }
            {{- range $name, $secret := $secrets }}
            {{- if $secret }}
            - { name: {{ $name }}, mountPath: /secrets/{{ $name }}, readOnly: true }
            {{- end }}
            {{- end }}
      volumes:
        - { name: settings, configMap: { name: {{ include "streamgl.name" . }} } }
        - { name: compiled, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
        {{- range $name, $secret := $secrets }}
        {{- if $secret }}
        - { name: {{ $name }}, secret: { secretName: {{ $secret | quote }}, defaultMode: 288 } } # 0440
        {{- end }}
        {{- end }}
