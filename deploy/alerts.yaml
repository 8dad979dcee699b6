# Prometheus rules. Scrape each book's workers as one job, with a name that starts with "rtcalc".
groups:
  - name: rtcalc
    rules:
      - alert: RtcalcNoWorker
        expr: max by (job) (up{job=~"rtcalc.*"}) == 0 or absent(up{job=~"rtcalc.*"})
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No worker answers. `rtcalc status` says why the last one stopped."
      - alert: RtcalcNoLeader
        expr: max by (job) (rtcalc_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No worker of {{ $labels.job }} leads, so no levels are published."
      - alert: RtcalcNoStandby
        expr: count by (job) (rtcalc_leader) < 2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} has no standby."
      - alert: RtcalcLagging
        expr: rtcalc_lag_seconds > 15 and rtcalc_leader == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The leader of {{ $labels.job }} is {{ $value | humanizeDuration }} behind."
      - alert: RtcalcRedisUnavailable
        expr: increase(rtcalc_redis_errors_total[1m]) > 0
        for: 90s
        labels: {severity: critical}
        annotations:
          summary: "Redis is not serving {{ $labels.instance }}: it is down, full or failing over."
      - alert: RtcalcStaleLevels
        # The gauge keeps its last value overnight, when nothing is published.
        expr: rtcalc_stale_series > 0 and increase(rtcalc_levels_total[2m]) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} series of {{ $labels.job }} are stale. Check the feed."
      - alert: RtcalcError
        # The first alert of a code makes its series, and `increase` alone would miss that.
        expr: >-
          increase(rtcalc_alerts_total{severity="error"}[15m]) > 0
          or (rtcalc_alerts_total{severity="error"} unless rtcalc_alerts_total offset 15m)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} raised {{ $labels.code }}. The notices stream has the message."
      - alert: RtcalcRejects
        expr: increase(rtcalc_rejects_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} refused input. The rejects stream has the reasons."
      - alert: RtcalcTickHeld
        expr: rtcalc_held_ticks > 0 and rtcalc_leader == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The jump guard of {{ $labels.job }} holds a trade. Is a corporate action missing?"
      - alert: RtcalcSuspended
        expr: rtcalc_suspended_indices > 0 and rtcalc_leader == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} indices of {{ $labels.job }} are still suspended."
      - alert: RtcalcSlowCommits
        expr: histogram_quantile(0.99, rate(rtcalc_commit_seconds_bucket[10m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Commits of {{ $labels.job }} take over a second. Check Redis's disk and processor."
