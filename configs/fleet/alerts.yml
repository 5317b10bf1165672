# Prometheus alert rules for a fleet of pvedge gateways. They work whether the gateways are scraped or push.
groups:
  - name: pvedge
    rules:
      # Needs no list of gateways. A site that was shut down on purpose fires for a week: silence it.
      - alert: PvedgeGatewayQuiet
        expr: group by (site) (last_over_time(pvedge_info[7d])) unless group by (site) (pvedge_info)
        for: 10m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.site }}: the gateway has gone quiet"}

      # Takes over for a listed gateway that has never answered, or not for a week.
      - alert: PvedgeGatewayUnreachable
        expr: up{job="pvedge"} == 0 unless on (instance) last_over_time(pvedge_info[7d])
        for: 10m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot be scraped"}

      - alert: PvedgePollingStopped
        expr: pvedge_cycle_age_seconds > 3 * pvedge_sample_interval_seconds + 60
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.site }}: the gateway answers, but has stopped polling"}

      - alert: PvedgePollingOverruns
        expr: rate(pvedge_overruns_total[30m]) * pvedge_sample_interval_seconds > 0.1
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }}: over a tenth of the polling cycles are missed"}

      # Never emptied in half an hour, and no smaller than it was.
      - alert: PvedgeBacklogGrowing
        expr: min_over_time(pvedge_backlog_messages[30m]) > 0 and delta(pvedge_backlog_messages[30m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }}: stored messages are not reaching the broker"}

      - alert: PvedgeMessagesDropped
        expr: increase(pvedge_dropped_messages_total[1h]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }}: stored messages had to go before they were delivered"}

      - alert: PvedgeClockWrong
        expr: pvedge_clock_trusted == 0 or abs(pvedge_time_seconds - timestamp(pvedge_time_seconds)) > 60
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }}: the gateway's clock is wrong"}

      # pvedge has already weighed and delayed its alarms, lost devices included. Route these by `priority`.
      - alert: PvedgeAlarm
        expr: pvedge_alarm_active{priority=~"medium|high"}
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }}, {{ $labels.subject }}: {{ $labels.kind }} ({{ $labels.cause }})"}
