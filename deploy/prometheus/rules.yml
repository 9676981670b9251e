# Alerts about a network leave out `instance`, so that one that moves to another replica does not
# page again. `job` and `namespace` keep two deployments apart.
groups:
  - name: streamgl
    rules:
      # No `for`: the monitor has already weighed the evidence. Each incident is its own alert,
      # and its suspect is an annotation, so that a new ranking does not page again.
      - alert: StreamglIncidentOpen
        expr: |
          min by (job, namespace, network, incident, severity) (
            streamgl_incident_start_timestamp_seconds
          )
        keep_firing_for: 2m # outlasts a restart or a rebalance
        annotations:
          summary: >-
            {{ $labels.network }}: the likeliest suspect is
            {{ with printf "streamgl_incident_start_timestamp_seconds{job=%q,namespace=%q,network=%q,incident=%q}" $labels.job $labels.namespace $labels.network $labels.incident | query -}}
            {{ . | first | label "suspect" }}{{ else }}unknown{{ end }}
          description: >-
            Since {{ $value | humanizeTimestamp }}. Suspects of the network's open incidents:
            {{- range printf "max by (rank, sensor) (streamgl_incident_suspect{job=%q,namespace=%q,network=%q})" $labels.job $labels.namespace $labels.network | query | sortByLabel "rank" }}
            ({{ .Labels.rank }}) {{ .Labels.sensor }}{{ end }}
          runbook_url: docs/operations.md#incident-open

      # kube-prometheus's Alertmanager lets a critical alert inhibit every warning of the same name
      # and namespace, whatever the network. This repeats those warnings under a name of their own.
      - alert: StreamglWarningIncidentOpen
        expr: |
          min by (job, namespace, network, incident) (
            streamgl_incident_start_timestamp_seconds{severity="warning", namespace!=""}
          )
          and on (namespace) ALERTS{alertname="StreamglIncidentOpen", severity="critical"}
        keep_firing_for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.network }}: an incident is open at the level of a warning"
          runbook_url: docs/operations.md#incident-open

      # Learning, a stop and an outage have rules of their own below.
      - alert: StreamglNetworkNotJudged
        expr: |
          max by (job, namespace, network, reason) (
            streamgl_network_unjudged{reason!~"learning|outage|stopped"}
          )
        for: 2m
        keep_firing_for: 2m
        labels:
          severity: critical
        annotations:
          summary: '{{ with $labels.network }}{{ . }}{{ else }}{{ $value }} further networks{{ end }}: no alert can fire ({{ $labels.reason }})'
          runbook_url: docs/operations.md#network-not-judged

      # A baseline may rightly take weeks, so this goes by its progress and not by its age.
      - alert: StreamglLearningStalled
        expr: |
          max by (job, namespace, network) (streamgl_warmup_ratio and streamgl_network_ready == 0)
          <= max by (job, namespace, network) (streamgl_warmup_ratio offset 1d and streamgl_network_ready offset 1d == 0)
        for: 30m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.network }}: its baseline has stood at {{ $value | humanizePercentage }} for a day"
          runbook_url: docs/operations.md#learning-stalled

      # The second line finds a mute that has been renewed again and again.
      - alert: StreamglLongMute
        expr: |
          max by (job, namespace, network) (streamgl_mute_remaining_seconds) > 3 * 86400
          or max by (job, namespace, network) (streamgl_mute_remaining_seconds) > 0
            and min by (job, namespace, network) (min_over_time(streamgl_mute_remaining_seconds[3d])) > 0
            and max by (job, namespace, network) (streamgl_mute_remaining_seconds offset 3d) > 0
        for: 10m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.network }}: muted for over three days, with {{ $value | humanizeDuration }} to go"
          runbook_url: docs/operations.md#long-mute

      # Stops are part of running a plant, so this informs and pages nobody.
      - alert: StreamglNetworkStopped
        expr: max by (job, namespace, network) (streamgl_network_unjudged{reason="stopped"})
        for: 10m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.network }}: not judged while --running is false"
          runbook_url: docs/operations.md#network-stopped

      # Ten minutes and ten periods. A replay of old data has old time stamps, but is not silent.
      # The daemon's own finding covers a source whose clock had run ahead.
      - alert: StreamglNetworkSilent
        expr: |
          min by (job, namespace, network) (
            time() - streamgl_last_sample_timestamp_seconds > 600
            unless time() - streamgl_last_sample_timestamp_seconds < 10 * streamgl_sample_period_seconds
            unless changes(streamgl_samples_total[10m]) > 0
            or streamgl_network_unjudged{reason="outage"}
              * ignoring (reason) group_right ()
              clamp_min(time() - streamgl_last_sample_timestamp_seconds, 600)
          )
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.network }}: no sample for {{ $value | humanizeDuration }}"
          runbook_url: docs/operations.md#network-silent

      - alert: StreamglDaemonDown
        expr: up{job="streamgl"} == 0 or absent(up{job="streamgl"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: streamgl cannot be scraped{{ with $labels.instance }} at {{ . }}{{ end }}
          runbook_url: docs/operations.md#daemon-down-or-stalled

      - alert: StreamglDaemonStalled
        expr: streamgl_healthy == 0 or streamgl_connected == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: streamgl at {{ $labels.instance }} is not monitoring; its /readyz says why
          runbook_url: docs/operations.md#daemon-down-or-stalled

      - alert: StreamglLagGrowing
        expr: |
          sum by (job, namespace) (streamgl_consumer_lag_records) > 1000
          and sum by (job, namespace) (deriv(streamgl_consumer_lag_records[10m])) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: streamgl is {{ $value | humanize }} records behind, and falling further
          runbook_url: docs/operations.md#lag-growing

      # A capped solve now and then is harmless: the next hop starts from it.
      - alert: StreamglSolverNotConverging
        expr: |
          max by (job, namespace, network) (
            (increase(streamgl_solver_unconverged_total[1h]) >= 3)
              / increase(streamgl_windows_total[1h])
          ) > 0.1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.network }}: {{ $value | humanizePercentage }} of solves hit the iteration cap"
          runbook_url: docs/operations.md#solver-not-converging

      # The second line sees a counter's first value, which `increase` cannot.
      - alert: StreamglRecordsRejected
        expr: |
          sum by (job, namespace, network, reason) (
            increase(streamgl_records_rejected_total[15m]) > 0
            or (streamgl_records_rejected_total unless last_over_time(streamgl_records_rejected_total[6h] offset 15m))
          )
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: '{{ with $labels.network }}{{ . }}: {{ end }}records are being rejected ({{ $labels.reason }})'
          runbook_url: docs/operations.md#records-rejected

      # Critical, as the people whom the endpoint serves are not being told of an incident.
      - alert: StreamglNotificationsFailing
        expr: max by (job, namespace, endpoint) (streamgl_notification_wait_seconds) > 300
        keep_firing_for: 6m # a restart or a rebalance starts the wait again
        labels:
          severity: critical
        annotations:
          summary: notifications do not reach endpoint {{ $labels.endpoint }}
          runbook_url: docs/operations.md#notifications-failing
