apiVersion: v1
kind: Service
metadata:
  name: gateway
spec:
  selector: { app.kubernetes.io/name: windrow-gateway }
  ports:
    - { name: http, port: 7420, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: windrow-gateway }
  template:
    metadata:
      labels: { app.kubernetes.io/name: windrow-gateway }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "7420" }
    spec:
      automountServiceAccountToken: false
      # A Service named windrow would otherwise set WINDROW_PORT.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 300
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: windrow-gateway }
      containers:
        - name: gateway
          image: windrow
          args: [gateway]
          envFrom:
            - configMapRef: { name: windrow }
            # Where the pod has no role of its own for the bucket.
            - secretRef: { name: windrow-s3, optional: true }
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            # A session lives in one gateway, so workers must reach this very pod and not the Service.
            - { name: WINDROW_ADVERTISED_URL, value: "http://$(POD_IP):7420" }
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: windrow, key: REDIS_PASSWORD }
            - { name: WINDROW_REDIS_URL, value: "redis://:$(REDIS_PASSWORD)@redis:6379" }
            - name: WINDROW_SECRET_KEY
              valueFrom:
                secretKeyRef: { name: windrow, key: WINDROW_SECRET_KEY }
            - name: WINDROW_TOKEN
              valueFrom:
                secretKeyRef: { name: windrow, key: WINDROW_TOKEN }
          ports:
            - { name: http, containerPort: 7420 }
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
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # The Service stops sending new sessions here before SIGTERM has the gateway refuse them.
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            requests: { cpu: 500m, memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: windrow-gateway }
