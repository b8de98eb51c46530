# Prometheus alert rules. Name this file under rule_files, and scrape the gateway's /metrics.
groups:
  - name: parline
    rules:
      - alert: ParlineBookDown
        expr: parline_book_up == 0 or absent(parline_book_up)
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The book or its levels have stopped."}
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
