# Prometheus alert rules. Name this file under rule_files, and scrape /metrics of every process: a gateway on its
# --port, and any other on its --probe-port.
groups:
  - name: parline
    rules:
      - alert: ParlineBookDown
        expr: parline_book_up == 0 or absent(parline_book_up)
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The book or its levels have stopped."}
      - alert: ParlineProcessDown  # A target is Parline's if its job is named so, or if it has had Parline's metrics.
        expr: |
          up{job=~".*parline.*"} == 0
          or (up == 0 and on (job, instance) last_over_time({__name__=~"parline_book_up|parline_role_healthy"}[1d]))
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: ParlineRoleMissing  # Where targets are discovered, as in Kubernetes, a dead one is no longer listed.
        expr: |
          group by (namespace, book, role) (last_over_time(parline_role_healthy[1d]))
          unless on (namespace, book, role) parline_role_state{state="running"} == 1
        for: 5m
        labels: {severity: page}
        annotations: {summary: "No process is running the {{ $labels.role }} role of {{ $labels.book }}."}
      - alert: ParlineRoleUnhealthy
        expr: parline_role_healthy == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The {{ $labels.role }} role at {{ $labels.instance }} cannot start, or hangs."}
      - alert: ParlineCloseOverdue
        expr: parline_open_alerts{kind=~"overdue|gap"} > 0
        labels: {severity: page}
        annotations: {summary: "A day cannot close. Run parline status."}
      - alert: ParlineNoRecentClose
        expr: time() - parline_last_close_timestamp_seconds > 5 * 86400
        labels: {severity: page}
        annotations: {summary: "{{ $labels.index }} has not closed for longer than a long weekend."}
      - alert: ParlineIndexSuspended
        expr: parline_series{status="suspended"} > 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $value }} series have no level."}
      - alert: ParlineLagging
        expr: parline_lag_seconds > 30
        for: 2m
        labels: {severity: page}
        annotations: {summary: "The book is {{ $value | humanizeDuration }} behind on {{ $labels.source }}."}
      - alert: ParlineSlowLevels
        expr: histogram_quantile(0.99, rate(parline_tick_to_level_seconds_bucket[5m])) > 1
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "Levels are following ticks by more than a second."}
      - alert: ParlineStaleWeight
        expr: parline_stale_weight > 0.5 and on () (hour() >= 17 and hour() < 21)  # New York's afternoon.
        for: 30m
        labels: {severity: ticket}
        annotations: {summary: "Most of {{ $labels.index }} has no price today."}
      - alert: ParlineDeadLetters
        expr: increase(parline_dead_letters_total[10m]) > 0
        labels: {severity: ticket}
        annotations: {summary: "Events were refused. Run parline tail dead-letters."}
      - alert: ParlineFilesLate
        expr: parline_files_owed > 0
        for: 15m
        labels: {severity: page}
        annotations: {summary: "Daily files cannot be issued. See the gateway's log."}
      - alert: ParlineViewsDown
        expr: parline_views_up == 0
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "Redis cannot be read. Levels keep flowing."}
