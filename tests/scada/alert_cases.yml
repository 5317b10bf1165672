# For promtool test rules. Each case lists all that fires, so a healthy site beside a faulty one must stay silent.
rule_files: [../../configs/fleet/alerts.yml]
evaluation_interval: 1m
tests:
  - name: gateways go quiet
    interval: 1m
    input_series:
      - {series: 'pvedge_info{site="upgraded", version="1"}', values: 1x9 stale}
      - {series: 'pvedge_info{site="upgraded", version="2"}', values: _x14 1x50}
      - {series: 'pvedge_info{site="scraped", instance="s"}', values: 1x9 stale}
      - {series: 'up{job="pvedge", instance="s"}', values: 1x9 0x50}
      - {series: 'pvedge_info{site="pushing"}', values: 1x9}
      - {series: 'up{job="pvedge", instance="never"}', values: 0x60}
    promql_expr_test:
      - expr: &firing count by (alertname, site) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples:
          - {labels: '{alertname="PvedgeGatewayUnreachable"}', value: 1}
      - expr: *firing
        eval_time: 26m
        exp_samples:
          - {labels: '{alertname="PvedgeGatewayUnreachable"}', value: 1}
          - {labels: '{alertname="PvedgeGatewayQuiet", site="scraped"}', value: 1}
          - {labels: '{alertname="PvedgeGatewayQuiet", site="pushing"}', value: 1}

  - name: gateways answer but are unwell
    interval: 1m
    input_series:
      - {series: 'pvedge_sample_interval_seconds{site="ill"}', values: 1x90}
      - {series: 'pvedge_cycle_age_seconds{site="ill"}', values: 0+60x90}
      - {series: 'pvedge_overruns_total{site="ill"}', values: 0+12x90}
      - {series: 'pvedge_backlog_messages{site="ill"}', values: 0+2x90}
      - {series: 'pvedge_dropped_messages_total{site="ill"}', values: 0x60 5x30}
      - {series: 'pvedge_time_seconds{site="ill"}', values: 300+60x90}
      - {series: 'pvedge_clock_trusted{site="doubting"}', values: 0x90}
      - {series: 'pvedge_alarm_active{site="ill", priority="medium"}', values: 1x90}
      - {series: 'pvedge_sample_interval_seconds{site="well"}', values: 300x90}
      - {series: 'pvedge_cycle_age_seconds{site="well"}', values: 290x90}
      - {series: 'pvedge_overruns_total{site="well"}', values: 3x90}
      - {series: 'pvedge_backlog_messages{site="well"}', values: 90000-500x90}
      - {series: 'pvedge_dropped_messages_total{site="well"}', values: 5x90}
      - {series: 'pvedge_time_seconds{site="well"}', values: 2+60x90}
      - {series: 'pvedge_clock_trusted{site="well"}', values: 1x90}
      - {series: 'pvedge_alarm_active{site="well", priority="low"}', values: 1x90}
    promql_expr_test:
      - expr: *firing
        eval_time: 80m
        exp_samples:
          - {labels: '{alertname="PvedgePollingStopped", site="ill"}', value: 1}
          - {labels: '{alertname="PvedgePollingOverruns", site="ill"}', value: 1}
          - {labels: '{alertname="PvedgeBacklogGrowing", site="ill"}', value: 1}
          - {labels: '{alertname="PvedgeMessagesDropped", site="ill"}', value: 1}
          - {labels: '{alertname="PvedgeClockWrong", site="ill"}', value: 1}
          - {labels: '{alertname="PvedgeClockWrong", site="doubting"}', value: 1}
          - {labels: '{alertname="PvedgeAlarm", site="ill"}', value: 1}
