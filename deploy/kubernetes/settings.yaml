apiVersion: v1
kind: Namespace
metadata:
  name: windrow
  labels:
    # Workers are privileged.
    pod-security.kubernetes.io/enforce: privileged
---
# For gateways and workers alike.
apiVersion: v1
kind: ConfigMap
metadata:
  name: windrow
data:
  WINDROW_STORE: s3://your-bucket/windrow
  AWS_REGION: us-east-1
  WINDROW_CACHE_SIZE: 200GB
  # Keep it 30 s below the pods' terminationGracePeriodSeconds.
  WINDROW_DRAIN_MS: "270000"
