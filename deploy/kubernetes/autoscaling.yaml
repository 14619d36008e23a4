# This needs KEDA, and a Prometheus that scrapes the gateways' pods.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: worker
spec:
  scaleTargetRef:
    name: worker
  minReplicaCount: 2
  maxReplicaCount: 20
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # A worker's local cache goes with it.
        scaleDown:
          stabilizationWindowSeconds: 600
          policies:
            - { type: Pods, value: 1, periodSeconds: 120 }
  triggers:
    - type: prometheus
      metadata:
        serverAddress: http://prometheus.monitoring.svc:9090
        # Commands that wait, and those that run: by the queue alone, a farm that just keeps up would shrink.
        # Every gateway reports the whole farm, hence `max`.
        query: >-
          (sum(max by (queue) (windrow_queue_depth{queue=~"exec-.*"})) or vector(0))
          + max(windrow_worker_slots{state="busy"})
        threshold: "4"
        ignoreNullValues: "false"
