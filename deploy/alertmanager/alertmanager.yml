route:
  receiver: operators
  group_by: [network]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    # A stop needs no action, and the inhibitions below never hide the warning that is repeated.
    - matchers: ['alertname =~ "Streamgl(NetworkStopped|WarningIncidentOpen)"']
      receiver: nobody
    # Faults of streamgl itself are for whoever runs it, not for the plant's operators.
    - matchers: ['alertname =~ "Streamgl(Daemon.*|LagGrowing|SolverNotConverging|RecordsRejected|NotificationsFailing)"']
      receiver: platform
      group_by: [alertname]

inhibit_rules:
  # Without fresh data an incident can neither be confirmed nor end. The silence is reported
  # instead. A stalled daemon makes its own networks silent, and no other replica's.
  - source_matchers: [alertname = StreamglNetworkSilent]
    target_matchers: ['alertname =~ "Streamgl(IncidentOpen|LearningStalled)"']
    equal: [job, namespace, network]
  # A network that is refused or drops its readings is silent too. The cause is reported.
  - source_matchers: [alertname = StreamglNetworkNotJudged]
    target_matchers: [alertname = StreamglNetworkSilent]
    equal: [job, namespace, network]

# Alerts show in Alertmanager's page, and go nowhere else until a receiver is filled in:
#   - name: operators
#     webhook_configs:
#       - url: http://127.0.0.1:5001/
receivers:
  - name: operators
  - name: platform
  - name: nobody
