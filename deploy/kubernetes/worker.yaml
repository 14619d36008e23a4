# It has no `replicas`, which autoscaling.yaml sets.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  strategy:
    # Gateways are not ready while there is no worker.
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: windrow-worker }
  template:
    metadata:
      labels: { app.kubernetes.io/name: windrow-worker }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "7421" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 300
      containers:
        - name: worker
          image: windrow
          args: [worker]
          envFrom:
            - configMapRef: { name: windrow }
            - secretRef: { name: windrow-s3, optional: true }
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: windrow, key: REDIS_PASSWORD }
            - { name: WINDROW_REDIS_URL, value: "redis://:$(REDIS_PASSWORD)@redis:6379" }
            - name: WINDROW_SECRET_KEY
              valueFrom:
                secretKeyRef: { name: windrow, key: WINDROW_SECRET_KEY }
            - { name: WINDROW_RUNTIME, value: native }
            - { name: WINDROW_DATA_DIR, value: /var/lib/windrow/worker }
            - { name: WINDROW_METRICS_PORT, value: "7421" }
            - { name: WINDROW_WORKER_DISK, value: 20GB }
            # The threshold in autoscaling.yaml is the same number.
            - { name: WINDROW_SLOTS, value: "4" }
            # Steps have cgroups of their own, outside the pod's. These limits keep them within its requests.
            - { name: WINDROW_STEP_CPUS, value: "1" }
            - { name: WINDROW_STEP_MEMORY_MB, value: "2048" }
          ports:
            - { name: http, containerPort: 7421 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: "4", memory: 9Gi, ephemeral-storage: 40Gi }
          securityContext: { privileged: true, runAsUser: 0, runAsGroup: 0 }
          volumeMounts:
            # Overlays cannot be made on the container's own root.
            - { name: data, mountPath: /var/lib/windrow/worker }
      volumes:
        - { name: data, emptyDir: {} }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: windrow-worker }
