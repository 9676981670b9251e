# kafka://HOST:PORT[,HOST:PORT]/TOPIC
source: kafka://kafka:9092/sensors

# Replicas share the topic's partitions. Any beyond their number stand by.
replicas: 1

# Build deploy/Dockerfile and push it to your registry: no image is published.
image:
  repository: localhost/streamgl
  tag: "" # the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []

# The settings file, in TOML. It is stored in a ConfigMap, so keep secrets out.
settings: ""

# The live page shows readings and has no login, so only `kubectl port-forward` reaches it.
# With true, every pod does. Set that for an Ingress which checks who is asking.
remotePage: false

# Secrets that already exist in the namespace. They are mounted as files.
sasl:
  mechanism: "" # PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, or OAUTHBEARER with a token as the password
  username: ""
  secret: ""
  passwordKey: password
  extensions: {} # sent with a token, such as Confluent Cloud's logicalCluster and identityPoolId
tls:
  enabled: false # with the system's certificates; either secret below implies it
  caSecret: "" # key ca.crt
  clientSecret: "" # keys tls.crt and tls.key, for mutual TLS
notify:
  secret: "" # URLs to notify, one a line
  urlsKey: urls
  pageUrl: http://$(POD_IP):9464 # where links lead, given remotePage; $(POD_NAME) works too

# Both need the Prometheus Operator. Their labels are what its selectors match.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}
prometheusRule:
  enabled: false
  docsUrl: docs # where you serve the docs folder, for the runbook links
  labels: {}

resources:
  requests:
    cpu: 500m
    memory: 1Gi
  limits:
    memory: 2Gi

env: []
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
