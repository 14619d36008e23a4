# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: one gateway of two is enough
    interval: 1m
    input_series:
      - series: up{job="windrow-gateway",instance="a"}
        values: 0x30
      - series: up{job="windrow-gateway",instance="b"}
        values: 1x9 0x20
    alert_rule_test:
      - { alertname: WindrowNoGateway, eval_time: 9m, exp_alerts: [] }
      - alertname: WindrowNoGateway
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No gateway answers
              description: No build can start. Look at the gateways' logs.

  - name: a restart is no outage
    interval: 1m
    input_series:
      - series: up{job="windrow-worker",instance="a"}
        values: 1 0 0 1x6 0x20
      - series: up{job="other",instance="a"}
        values: 0x30
    alert_rule_test:
      - { alertname: WindrowTargetDown, eval_time: 9m, exp_alerts: [] }
      - alertname: WindrowTargetDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, job: windrow-worker, instance: a }
            exp_annotations:
              summary: a does not answer scrapes
              description: The process is down, or a worker's WINDROW_METRICS_PORT or WINDROW_METRICS_HOST is not set.

  - name: Redis goes away
    interval: 1m
    input_series:
      - series: windrow_redis_up{instance="a"}
        values: 1x9 0x20
    alert_rule_test:
      - { alertname: WindrowRedisDown, eval_time: 9m, exp_alerts: [] }
      - alertname: WindrowRedisDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: a gets no answer from Redis
              description: Builds wait for a minute, and then fail.

  - name: the last worker leaves
    interval: 1m
    input_series:
      - series: windrow_workers{instance="a"}
        values: 0x30
      - series: windrow_workers{instance="b"}
        values: 1x9 0x20
    alert_rule_test:
      - { alertname: WindrowNoWorkers, eval_time: 9m, exp_alerts: [] }
      - alertname: WindrowNoWorkers
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No worker is alive
              description: Every step that is not cached fails.

  - name: a drain is brief, and a fault lasts
    interval: 1m
    input_series:
      - series: windrow_local_ready{instance="a"}
        values: 1 0x30
    alert_rule_test:
      - { alertname: WindrowWorkerNotReady, eval_time: 9m, exp_alerts: [] }
      - alertname: WindrowWorkerNotReady
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: a takes no commands
              description: Its /readyz names the cause.

  - name: waits grow long
    interval: 1m
    input_series:
      - series: windrow_queue_wait_seconds_bucket{kind="exec",le="120"}
        values: 0+10x20 200x40
      - series: windrow_queue_wait_seconds_bucket{kind="exec",le="600"}
        values: 0+10x60
      - series: windrow_queue_wait_seconds_bucket{kind="exec",le="+Inf"}
        values: 0+10x60
    alert_rule_test:
      - { alertname: WindrowQueueSlow, eval_time: 20m, exp_alerts: [] }
      - alertname: WindrowQueueSlow
        eval_time: 45m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Commands wait more than two minutes for a worker
              description: Add workers or slots, unless they wait for a LOCKED volume or a team's limit.

  - name: a busy farm may have a queue
    interval: 1m
    input_series:
      - series: windrow_queue_depth{queue="exec-linux-amd64"}
        values: 3x40
      - series: windrow_worker_slots{state="busy"}
        values: 2x19 0x20
    alert_rule_test:
      - { alertname: WindrowQueueStuck, eval_time: 19m, exp_alerts: [] }
      - alertname: WindrowQueueStuck
        eval_time: 31m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: Commands are queued, and no slot is busy
              description: Workers are alive but take nothing. Look at their logs.

  - name: losses add up over gateways
    interval: 1m
    input_series:
      - series: windrow_lost_leases_total{instance="a"}
        values: 0 1x19 3x20
      - series: windrow_lost_leases_total{instance="b"}
        values: 0x19 2x20
    alert_rule_test:
      - { alertname: WindrowLeasesLost, eval_time: 19m, exp_alerts: [] }
      - alertname: WindrowLeasesLost
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Workers keep losing their leases
              description: They are being killed, starved or cut off from Redis, and their steps run again.

  - name: a few retries are normal
    interval: 1m
    input_series:
      - series: windrow_step_retries_total{kind="exec"}
        values: 0+1x20 50+30x40
      - series: windrow_step_duration_seconds_count{kind="exec"}
        values: 0+100x61
    alert_rule_test:
      - { alertname: WindrowManyRetries, eval_time: 20m, exp_alerts: [] }
      - alertname: WindrowManyRetries
        eval_time: 50m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: There is more than one retry for ten steps
              description: Workers log each fault with its cause.

  - name: two gateways report one store
    interval: 1m
    input_series:
      - series: windrow_store_bytes{instance="a"}
        values: 90x69 130x70
      - series: windrow_store_bytes{instance="b"}
        values: 90x69 130x70
      - series: windrow_store_budget_bytes{instance="a"}
        values: 100x140
    alert_rule_test:
      - { alertname: WindrowStoreOverBudget, eval_time: 69m, exp_alerts: [] }
      - alertname: WindrowStoreOverBudget
        eval_time: 135m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Sweeps do not bring the store down to WINDROW_CACHE_SIZE
              description: What is in use cannot be evicted. Raise the budget, or look for failed sweeps in the gateways' logs.

  - name: waits for a lock grow long
    interval: 1m
    input_series:
      - series: windrow_volume_lock_wait_seconds_bucket{le="120"}
        values: 0+10x20 200x40
      - series: windrow_volume_lock_wait_seconds_bucket{le="600"}
        values: 0+10x60
      - series: windrow_volume_lock_wait_seconds_bucket{le="+Inf"}
        values: 0+10x60
    alert_rule_test:
      - { alertname: WindrowVolumeContention, eval_time: 20m, exp_alerts: [] }
      - alertname: WindrowVolumeContention
        eval_time: 45m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Steps wait more than two minutes for LOCKED volumes
              description: Make the volume SHARED or PRIVATE, or split it.

  - name: probes do not count
    interval: 1m
    input_series:
      - series: windrow_http_request_duration_seconds_count{route="/readyz",code="5xx"}
        values: 0+50x40
      - series: windrow_http_request_duration_seconds_count{route="/graphql",code="2xx"}
        values: 0+100x40
      - series: windrow_http_request_duration_seconds_count{route="/graphql",code="5xx"}
        values: 0x20 20+20x20
    alert_rule_test:
      - { alertname: WindrowRequestErrors, eval_time: 20m, exp_alerts: [] }
      - alertname: WindrowRequestErrors
        eval_time: 38m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: More than 5% of requests fail in the gateways
              description: Look at the gateways' logs, Redis and the store.
