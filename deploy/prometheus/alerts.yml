groups:
  - name: windrow
    rules:
      - alert: WindrowNoGateway
        expr: absent(up{job="windrow-gateway"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No gateway answers
          description: No build can start. Look at the gateways' logs.

      - alert: WindrowTargetDown
        expr: up{job=~"windrow-(gateway|worker)"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes"
          description: The process is down, or a worker's WINDROW_METRICS_PORT or WINDROW_METRICS_HOST is not set.

      - alert: WindrowRedisDown
        expr: windrow_redis_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} gets no answer from Redis"
          description: Builds wait for a minute, and then fail.

      - alert: WindrowNoWorkers
        expr: max(windrow_workers) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No worker is alive
          description: Every step that is not cached fails.

      - alert: WindrowWorkerNotReady
        expr: windrow_local_ready == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} takes no commands"
          description: Its /readyz names the cause.

      - alert: WindrowQueueSlow
        expr: >-
          histogram_quantile(0.95, sum by (le) (rate(windrow_queue_wait_seconds_bucket{kind=~"exec|call"}[10m]))) > 120
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Commands wait more than two minutes for a worker
          description: Add workers or slots, unless they wait for a LOCKED volume or a team's limit.

      - alert: WindrowQueueStuck
        expr: >-
          sum(max by (queue) (windrow_queue_depth{queue=~"exec-.*"})) > 0
          and max(windrow_worker_slots{state="busy"}) == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Commands are queued, and no slot is busy
          description: Workers are alive but take nothing. Look at their logs.

      - alert: WindrowLeasesLost
        expr: sum(increase(windrow_lost_leases_total[30m])) > 3
        labels: { severity: warning }
        annotations:
          summary: Workers keep losing their leases
          description: They are being killed, starved or cut off from Redis, and their steps run again.

      - alert: WindrowManyRetries
        expr: >-
          sum(rate(windrow_step_retries_total[15m]))
          / sum(rate(windrow_step_duration_seconds_count[15m])) > 0.1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: There is more than one retry for ten steps
          description: Workers log each fault with its cause.

      - alert: WindrowStoreOverBudget
        expr: max(windrow_store_bytes) > 1.2 * max(windrow_store_budget_bytes)
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Sweeps do not bring the store down to WINDROW_CACHE_SIZE
          description: What is in use cannot be evicted. Raise the budget, or look for failed sweeps in the gateways' logs.

      - alert: WindrowVolumeContention
        expr: histogram_quantile(0.95, sum by (le) (rate(windrow_volume_lock_wait_seconds_bucket[10m]))) > 120
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Steps wait more than two minutes for LOCKED volumes
          description: Make the volume SHARED or PRIVATE, or split it.

      - alert: WindrowRequestErrors
        expr: >-
          sum(rate(windrow_http_request_duration_seconds_count{code="5xx",route!="/readyz"}[5m]))
          / sum(rate(windrow_http_request_duration_seconds_count{route!~"/(healthz|readyz|metrics)"}[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: More than 5% of requests fail in the gateways
          description: Look at the gateways' logs, Redis and the store.
