# promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: an incident names its suspect, survives a move, and does not hide the next one
    interval: 1m
    input_series:
      - series: streamgl_incident_start_timestamp_seconds{job="streamgl",instance="a",network="line \"3\"",incident="i1",severity="critical",suspect="flow"}
        values: _ 30x2 stale
      - series: streamgl_incident_start_timestamp_seconds{job="streamgl",instance="b",network="line \"3\"",incident="i1",severity="critical",suspect="flow"}
        values: _x5 30x3 stale
      - series: streamgl_incident_start_timestamp_seconds{job="streamgl",instance="b",network="line \"3\"",incident="i2",severity="warning",suspect="fan"}
        values: _x7 400x1 stale
      - series: streamgl_incident_suspect{job="streamgl",network="line \"3\"",sensor="flow",rank="1"}
        values: 1x20
      - series: streamgl_incident_suspect{job="streamgl",network="line \"3\"",sensor="dp",rank="2"}
        values: 1x20
    alert_rule_test:
      - { alertname: StreamglIncidentOpen, eval_time: 0m, exp_alerts: [] }
      - alertname: StreamglIncidentOpen
        eval_time: 1m
        exp_alerts:
          - &first
            exp_labels: { job: streamgl, network: line "3", incident: i1, severity: critical }
            exp_annotations:
              summary: 'line "3": the likeliest suspect is flow'
              description: "Since 1970-01-01 00:00:30 +0000 UTC. Suspects of the network's open incidents: (1) flow (2) dp"
              runbook_url: docs/operations.md#incident-open
      - { alertname: StreamglIncidentOpen, eval_time: 4m, exp_alerts: [*first] }
      - alertname: StreamglIncidentOpen
        eval_time: 7m
        exp_alerts:
          - *first
          - exp_labels: { job: streamgl, network: line "3", incident: i2, severity: warning }
            exp_annotations:
              summary: 'line "3": the likeliest suspect is fan'
              description: "Since 1970-01-01 00:06:40 +0000 UTC. Suspects of the network's open incidents: (1) flow (2) dp"
              runbook_url: docs/operations.md#incident-open
      - { alertname: StreamglIncidentOpen, eval_time: 13m, exp_alerts: [] }

  - name: a warning is repeated only while a critical incident of its namespace could inhibit it
    interval: 1m
    input_series:
      - series: streamgl_incident_start_timestamp_seconds{namespace="a",network="pumps",incident="i1",severity="critical"}
        values: _x5 30x10
      - series: streamgl_incident_start_timestamp_seconds{namespace="a",network="fans",incident="i2",severity="warning"}
        values: 30x15
      - series: streamgl_incident_start_timestamp_seconds{namespace="b",network="mill",incident="i3",severity="warning"}
        values: 30x15
    alert_rule_test:
      - { alertname: StreamglWarningIncidentOpen, eval_time: 3m, exp_alerts: [] }
      - alertname: StreamglWarningIncidentOpen
        eval_time: 8m
        exp_alerts:
          - exp_labels: { namespace: a, network: fans, incident: i2, severity: warning }
            exp_annotations:
              summary: "fans: an incident is open at the level of a warning"
              runbook_url: docs/operations.md#incident-open

  - name: every reason for not being judged alerts, but for a warm-up and a moment's trouble
    interval: 1m
    input_series:
      - { series: 'streamgl_network_unjudged{network="large",reason="refused"}', values: 1x15 }
      - { series: 'streamgl_network_unjudged{network="",reason="refused"}', values: 40x15 }
      - { series: 'streamgl_network_unjudged{network="skewed",reason="dropping"}', values: 1x15 }
      - { series: 'streamgl_network_unjudged{network="flat",reason="no_sensors"}', values: 1x15 }
      - { series: 'streamgl_network_unjudged{network="new",reason="learning"}', values: 1x15 }
      - { series: 'streamgl_network_unjudged{network="idle",reason="stopped"}', values: 1x15 }
      - { series: 'streamgl_network_unjudged{network="brief",reason="dropping"}', values: _x11 1 stale }
      - { series: 'streamgl_network_unjudged{network="ahead",reason="outage"}', values: 1x15 }
      - { series: 'streamgl_last_sample_timestamp_seconds{network="ahead"}', values: 50000x15 }
    alert_rule_test:
      - alertname: StreamglNetworkNotJudged
        eval_time: 12m
        exp_alerts:
          - exp_labels: { network: large, reason: refused, severity: critical }
            exp_annotations:
              summary: "large: no alert can fire (refused)"
              runbook_url: &not_judged docs/operations.md#network-not-judged
          - exp_labels: { reason: refused, severity: critical }
            exp_annotations:
              summary: "40 further networks: no alert can fire (refused)"
              runbook_url: *not_judged
          - exp_labels: { network: skewed, reason: dropping, severity: critical }
            exp_annotations:
              summary: "skewed: no alert can fire (dropping)"
              runbook_url: *not_judged
          - exp_labels: { network: flat, reason: no_sensors, severity: critical }
            exp_annotations:
              summary: "flat: no alert can fire (no_sensors)"
              runbook_url: *not_judged
      - alertname: StreamglNetworkStopped
        eval_time: 12m
        exp_alerts:
          - exp_labels: { network: idle, severity: info }
            exp_annotations:
              summary: "idle: not judged while --running is false"
              runbook_url: docs/operations.md#network-stopped
      - alertname: StreamglNetworkSilent
        eval_time: 12m
        exp_alerts:
          - exp_labels: { network: ahead, severity: warning }
            exp_annotations:
              summary: "ahead: no sample for 10m 0s"
              runbook_url: docs/operations.md#network-silent

  - name: a stopped network is silent, while an hourly one and a replay are not
    interval: 1m
    input_series:
      - { series: 'streamgl_last_sample_timestamp_seconds{network="stopped"}', values: 0+60x5 300x30 }
      - { series: 'streamgl_samples_total{network="stopped"}', values: 0+60x5 300x30 }
      - { series: 'streamgl_sample_period_seconds{network="stopped"}', values: 1x35 }
      - { series: 'streamgl_last_sample_timestamp_seconds{network="hourly"}', values: 0x35 }
      - { series: 'streamgl_samples_total{network="hourly"}', values: 9x35 }
      - { series: 'streamgl_sample_period_seconds{network="hourly"}', values: 3600x35 }
      - { series: 'streamgl_last_sample_timestamp_seconds{network="replay"}', values: -90000+99x35 }
      - { series: 'streamgl_samples_total{network="replay"}', values: 0+99x35 }
      - { series: 'streamgl_sample_period_seconds{network="replay"}', values: 1x35 }
    alert_rule_test:
      - { alertname: StreamglNetworkSilent, eval_time: 15m, exp_alerts: [] }
      - alertname: StreamglNetworkSilent
        eval_time: 25m
        exp_alerts:
          - exp_labels: { network: stopped, severity: warning }
            exp_annotations:
              summary: "stopped: no sample for 20m 0s"
              runbook_url: docs/operations.md#network-silent

  - name: a daemon that stays down alerts, and a restart does not
    interval: 1m
    input_series:
      - { series: 'up{job="streamgl",instance="a"}', values: 1 0 1 1 0x3 stale }
    alert_rule_test:
      - { alertname: StreamglDaemonDown, eval_time: 3m, exp_alerts: [] }
      - alertname: StreamglDaemonDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: { job: streamgl, instance: a, severity: critical }
            exp_annotations:
              summary: streamgl cannot be scraped at a
              runbook_url: docs/operations.md#daemon-down-or-stalled
      - alertname: StreamglDaemonDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: { job: streamgl, severity: critical }
            exp_annotations:
              summary: streamgl cannot be scraped
              runbook_url: docs/operations.md#daemon-down-or-stalled

  - name: a daemon that stays disconnected is stalled, and one that reconnects is not
    interval: 1m
    input_series:
      - { series: 'streamgl_connected{instance="a"}', values: 1 0x10 }
      - { series: 'streamgl_connected{instance="b"}', values: 1 0x2 1x7 }
    alert_rule_test:
      - alertname: StreamglDaemonStalled
        eval_time: 7m
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: streamgl at a is not monitoring; its /readyz says why
              runbook_url: docs/operations.md#daemon-down-or-stalled

  - name: lag alerts when it grows, and not while a backlog shrinks
    interval: 1m
    input_series:
      - { series: 'streamgl_consumer_lag_records{job="behind",partition="0"}', values: 0+500x30 }
      - { series: 'streamgl_consumer_lag_records{job="behind",partition="1"}', values: 0+500x30 }
      - { series: 'streamgl_consumer_lag_records{job="backlog",partition="0"}', values: 90000-500x30 }
    alert_rule_test:
      - { alertname: StreamglLagGrowing, eval_time: 10m, exp_alerts: [] }
      - alertname: StreamglLagGrowing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: behind, severity: warning }
            exp_annotations:
              summary: streamgl is 20k records behind, and falling further
              runbook_url: docs/operations.md#lag-growing

  - name: frequent capped solves alert, and a single one does not
    interval: 1m
    input_series:
      - { series: 'streamgl_windows_total{network="often"}', values: 0+4x40 }
      - { series: 'streamgl_solver_unconverged_total{network="often"}', values: 0+1x40 }
      - { series: 'streamgl_windows_total{network="once"}', values: 0x5 2x35 }
      - { series: 'streamgl_solver_unconverged_total{network="once"}', values: 0x5 1x35 }
    alert_rule_test:
      - alertname: StreamglSolverNotConverging
        eval_time: 30m
        exp_alerts:
          - exp_labels: { network: often, severity: warning }
            exp_annotations:
              summary: "often: 25% of solves hit the iteration cap"
              runbook_url: docs/operations.md#solver-not-converging

  - name: the first rejected record alerts, as do later ones, and the alert ends
    interval: 1m
    input_series:
      - { series: 'streamgl_records_rejected_total{network="plant",reason="syntax"}', values: _x2 1x30 2x10 }
    alert_rule_test:
      - alertname: StreamglRecordsRejected
        eval_time: 5m
        exp_alerts:
          - &rejected
            exp_labels: { network: plant, reason: syntax, severity: warning }
            exp_annotations:
              summary: "plant: records are being rejected (syntax)"
              runbook_url: docs/operations.md#records-rejected
      - { alertname: StreamglRecordsRejected, eval_time: 25m, exp_alerts: [] }
      - { alertname: StreamglRecordsRejected, eval_time: 36m, exp_alerts: [*rejected] }

  - name: an endpoint that stays dead alerts through a restart, and a brief failure does not
    interval: 1m
    input_series:
      - { series: 'streamgl_notification_wait_seconds{endpoint="1-slack"}', values: 0+60x9 0+60x9 0x10 }
      - { series: 'streamgl_notification_wait_seconds{endpoint="2-https"}', values: 0+60x3 0x26 }
    alert_rule_test:
      - alertname: StreamglNotificationsFailing
        eval_time: 7m
        exp_alerts:
          - &undelivered
            exp_labels: { endpoint: 1-slack, severity: critical }
            exp_annotations:
              summary: notifications do not reach endpoint 1-slack
              runbook_url: docs/operations.md#notifications-failing
      - { alertname: StreamglNotificationsFailing, eval_time: 13m, exp_alerts: [*undelivered] }
      - { alertname: StreamglNotificationsFailing, eval_time: 28m, exp_alerts: [] }
