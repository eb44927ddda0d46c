# promtool test rules deploy/prometheus/alerts.test.yml

rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a healthy service raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="jink", instance="a"}', values: 1x20}
      - {series: 'up{job="other", instance="z"}', values: 0x20}
      - {series: 'jink_redis_writable{instance="a"}', values: 1 1 0 1x17}
      - {series: 'jink_tracks{instance="a", scene="north"}', values: 40x20}
      - {series: 'jink_tracks{instance="b", scene="north"}', values: 40x20}
      - {series: 'jink_owned_scenes{instance="w"}', values: 1x20}
      - {series: 'jink_lease_changes_total{instance="w", change="taken"}', values: 0+1x20}
      - {series: 'jink_lease_changes_total{instance="w", change="lost"}', values: 0x9 1x10}
      - {series: 'jink_latency_seconds_bucket{instance="w", le="1.0"}', values: 0+995x20}
      - {series: 'jink_latency_seconds_bucket{instance="w", le="2.5"}', values: 0+1000x20}
      - {series: 'jink_latency_seconds_bucket{instance="w", le="+Inf"}', values: 0+1000x20}
      - {series: 'jink_refusals_total{instance="a", status="404"}', values: 0+60x20}
      - {series: 'jink_lag_seconds{instance="a", scene="north"}', values: 9x20}
      - {series: 'jink_backlog{instance="a", scene="north"}', values: 0x20}
      - {series: 'jink_idle_seconds{instance="a", scene="north"}', values: 40x20}
      - {series: 'jink_idle_seconds{instance="b", scene="north"}', values: 40x20}
      - {series: 'jink_plots_total{instance="a", scene="north"}', values: 0+1000x20}
      - {series: 'jink_late_total{instance="a", scene="north"}', values: 0+8x20}
      - {series: 'jink_wild_total{instance="a", scene="north"}', values: 0x20}
      - {series: 'jink_refused_batches_total{instance="a", scene="north"}', values: 0x9 1x10}
      - {series: 'jink_unstarted_total{instance="a", scene="north"}', values: 7x20}
      - {series: 'jink_failed_total{instance="a", scene="north"}', values: 2x20}
      - {series: 'jink_set_aside_total{instance="a", scene="north"}', values: 1x20}
    promql_expr_test:
      - {expr: 'max_over_time(ALERTS{alertstate="firing"}[20m])', eval_time: 20m, exp_samples: []}

  - name: the only API process stops
    interval: 1m
    input_series:
      - {series: 'up{job="jink", instance="a"}', values: 1 0x5}
      - {series: 'jink_tracks{instance="a", scene="north"}', values: 40 stale}
    alert_rule_test:
      - {alertname: JinkApiAbsent, eval_time: 2m, exp_alerts: []}
      - alertname: JinkApiAbsent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No API process reports a scene. Check the processes, Redis and the key that Prometheus sends.
      - alertname: JinkProcessDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, job: jink, instance: a}
            exp_annotations: {summary: a cannot be scraped.}

  - name: Redis fills
    interval: 1m
    input_series:
      - {series: 'jink_redis_writable{instance="a"}', values: 1 0x5}
      - {series: 'jink_redis_writable{instance="b"}', values: 1 0x5}
      - {series: 'jink_refusals_total{instance="a", status="503"}', values: 0+5x15}
      - {series: 'jink_refusals_total{instance="b", status="503"}', values: 0+5x15}
    alert_rule_test:
      - alertname: JinkRedisUnwritable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Redis is away, full or read-only, so plots are being refused."}
      - alertname: JinkRefusingRequests
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, status: "503"}
            exp_annotations: {summary: Requests keep being refused with status 503.}

  - name: the workers stop, and two API processes raise one alert
    interval: 1m
    input_series:
      - {series: 'jink_owned_scenes{instance="a"}', values: 0x5}
      - {series: 'jink_tracks{instance="a", scene="north"}', values: 40x5}
      - {series: 'jink_tracks{instance="b", scene="north"}', values: 40x5}
      - {series: 'jink_lag_seconds{instance="a", scene="north"}', values: 0+15x5}
      - {series: 'jink_lag_seconds{instance="b", scene="north"}', values: 0+15x5}
      - {series: 'jink_backlog{instance="a", scene="north"}', values: 0+15x5}
      - {series: 'jink_backlog{instance="b", scene="north"}', values: 0+15x5}
    alert_rule_test:
      - alertname: JinkScenesUnowned
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Scenes with no worker: 1."}
      - alertname: JinkSceneBehind
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, scene: north}
            exp_annotations: {summary: The tracks of north are 30s behind its plots.}

  - name: a worker is short of CPU
    interval: 1m
    input_series:
      - {series: 'jink_lease_changes_total{instance="w", change="lost"}', values: 0+1x15}
      - {series: 'jink_latency_seconds_bucket{instance="w", le="1.0"}', values: 0+950x15}
      - {series: 'jink_latency_seconds_bucket{instance="w", le="2.5"}', values: 0+1000x15}
      - {series: 'jink_latency_seconds_bucket{instance="w", le="+Inf"}', values: 0+1000x15}
    alert_rule_test:
      - alertname: JinkLeasesLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Workers keep losing their scenes. Check for a lack of CPU, and for a slow Redis."}
      - alertname: JinkSlow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Over 1% of batches take more than a second to become tracks.}

  - name: each scene's trouble is its own
    interval: 1m
    input_series:
      - {series: 'jink_idle_seconds{instance="a", scene="north"}', values: 0+60x15}
      - {series: 'jink_idle_seconds{instance="a", scene="south"}', values: 1x15}
      - {series: 'jink_plots_total{instance="a", scene="south"}', values: 0+1000x15}
      - {series: 'jink_late_total{instance="a", scene="south"}', values: 0+8x15}
      - {series: 'jink_wild_total{instance="a", scene="south"}', values: 0+8x15}
      - {series: 'jink_refused_batches_total{instance="a", scene="east"}', values: 0+1x15}
      - {series: 'jink_unstarted_total{instance="a", scene="west"}', values: 0x4 9x10}
      - {series: 'jink_failed_total{instance="a", scene="west"}', values: 0x15}
      - {series: 'jink_set_aside_total{instance="a", scene="west"}', values: 0x4 1x10}
    alert_rule_test:
      - alertname: JinkSceneSilent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, scene: north}
            exp_annotations: {summary: No sensor is sending to north. Delete the scene if it is finished.}
      - alertname: JinkPlotsDropped
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, scene: south}
            exp_annotations: {summary: Over 1% of the plots of south are late or mistimed. Check the clocks and max_delay.}
      - alertname: JinkBatchesRefused
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, scene: east}
            exp_annotations: {summary: east keeps refusing batches. Its warnings say why.}
      - alertname: JinkSceneFull
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, scene: west}
            exp_annotations: {summary: "west has reached max_tracks, and is not starting new tracks."}
      - {alertname: JinkSceneFull, eval_time: 15m, exp_alerts: []}
      - alertname: JinkTrackerFailed
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, scene: west}
            exp_annotations: {summary: The tracker of west failed on a track or a batch. Read the scene's warnings.}
