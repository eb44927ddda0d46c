# The job `jink` must scrape every API process and worker. Each API process reports every scene, hence `max by (scene)`.

groups:
  - name: jink-processes
    rules:
      - alert: JinkApiAbsent
        expr: absent(jink_tracks)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No API process reports a scene. Check the processes, Redis and the key that Prometheus sends.

      - alert: JinkProcessDown
        expr: up{job="jink"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."

      - alert: JinkRedisUnwritable
        expr: min(jink_redis_writable) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Redis is away, full or read-only, so plots are being refused.

      - alert: JinkScenesUnowned
        expr: count(max by (scene) (jink_tracks)) - sum(jink_owned_scenes) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Scenes with no worker: {{ $value }}."

      - alert: JinkLeasesLost
        expr: sum(increase(jink_lease_changes_total{change="lost"}[15m])) > 3
        labels: {severity: warning}
        annotations:
          summary: Workers keep losing their scenes. Check for a lack of CPU, and for a slow Redis.

      - alert: JinkSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(jink_latency_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of batches take more than a second to become tracks.

      - alert: JinkRefusingRequests
        expr: sum by (status) (rate(jink_refusals_total{status=~"401|403|413|429|503"}[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Requests keep being refused with status {{ $labels.status }}."

  - name: jink-scenes
    rules:
      # With no backlog, the lag is that of the last batch, however long ago it came.
      - alert: JinkSceneBehind
        expr: max by (scene) (jink_lag_seconds) > 5 and max by (scene) (jink_backlog) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The tracks of {{ $labels.scene }} are {{ $value | humanizeDuration }} behind its plots."

      - alert: JinkSceneSilent
        expr: max by (scene) (jink_idle_seconds) > 60
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "No sensor is sending to {{ $labels.scene }}. Delete the scene if it is finished."

      - alert: JinkPlotsDropped
        expr: >-
          max by (scene) (rate(jink_late_total[5m]) + rate(jink_wild_total[5m]))
          > 0.01 * max by (scene) (rate(jink_plots_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the plots of {{ $labels.scene }} are late or mistimed. Check the clocks and max_delay."

      - alert: JinkBatchesRefused
        expr: max by (scene) (increase(jink_refused_batches_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.scene }} keeps refusing batches. Its warnings say why."

      - alert: JinkSceneFull
        expr: max by (scene) (increase(jink_unstarted_total[5m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.scene }} has reached max_tracks, and is not starting new tracks."

      - alert: JinkTrackerFailed
        expr: max by (scene) (increase(jink_failed_total[15m]) + increase(jink_set_aside_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "The tracker of {{ $labels.scene }} failed on a track or a batch. Read the scene's warnings."
