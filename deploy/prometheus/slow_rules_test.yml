# Rules that look back for days, which would take long to test minute by minute.
rule_files: [rules.yml]
evaluation_interval: 1h

tests:
  - name: learning alerts when it stands still for a day, and not when it is slow or starts anew
    interval: 5m
    input_series:
      - { series: 'streamgl_warmup_ratio{network="stalled"}', values: 0.4x320 }
      - { series: 'streamgl_network_ready{network="stalled"}', values: 0x320 }
      - { series: 'streamgl_warmup_ratio{network="slow"}', values: 0+0.0001x320 }
      - { series: 'streamgl_network_ready{network="slow"}', values: 0x320 }
      - { series: 'streamgl_warmup_ratio{network="anew"}', values: 1x200 0+0.001x120 }
      - { series: 'streamgl_network_ready{network="anew"}', values: 1x200 0x120 }
      - { series: 'streamgl_warmup_ratio{network="ready"}', values: 1x320 }
      - { series: 'streamgl_network_ready{network="ready"}', values: 1x320 }
    alert_rule_test:
      - { alertname: StreamglLearningStalled, eval_time: 23h, exp_alerts: [] }
      - alertname: StreamglLearningStalled
        eval_time: 25h
        exp_alerts:
          - exp_labels: { network: stalled, severity: warning }
            exp_annotations:
              summary: "stalled: its baseline has stood at 40% for a day"
              runbook_url: docs/operations.md#learning-stalled

  - name: a mute alerts if it is long or keeps being renewed, and not if it comes each day
    interval: 5m
    input_series:
      - { series: 'streamgl_mute_remaining_seconds{network="long"}', values: 2592000x20 0x900 }
      - { series: 'streamgl_mute_remaining_seconds{network="renewed"}', values: 7200x900 }
      - { series: 'streamgl_mute_remaining_seconds{network="daily"}', values: 7200x20 0x800 7200x80 }
    alert_rule_test:
      - alertname: StreamglLongMute
        eval_time: 1h
        exp_alerts:
          - exp_labels: { network: long, severity: warning }
            exp_annotations:
              summary: "long: muted for over three days, with 30d 0h 0m 0s to go"
              runbook_url: docs/operations.md#long-mute
      - alertname: StreamglLongMute
        eval_time: 73h
        exp_alerts:
          - exp_labels: { network: renewed, severity: warning }
            exp_annotations:
              summary: "renewed: muted for over three days, with 2h 0m 0s to go"
              runbook_url: docs/operations.md#long-mute
