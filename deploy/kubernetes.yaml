# Set the image, the brokers and the topics, then: kubectl apply -f deploy/kubernetes.yaml
apiVersion: v1
kind: ConfigMap
metadata: {name: ict-worker}
data:
  ICT_BOOTSTRAP: kafka.default.svc.cluster.local:9092
  ICT_TOPICS: items
  ICT_NOTIFICATIONS: sets
  ICT_GROUP: feed
  ICT_K: "10"
  ICT_METRIC: cosine
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: ict-worker}
spec:
  replicas: 2
  selector:
    matchLabels: {app: ict-worker}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: {app: ict-worker}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
        prometheus.io/path: /metrics
    spec:
      terminationGracePeriodSeconds: 20  # a worker needs 10 at most
      automountServiceAccountToken: false
      enableServiceLinks: false  # a Service named ict would otherwise set ICT_* variables
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: ict-stream
          args: [worker]
          envFrom:
            - configMapRef: {name: ict-worker}
            - secretRef: {name: ict-worker, optional: true}  # ICT_PASSWORD
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
            periodSeconds: 5
          resources:  # for a million items of 384 dimensions; docs/performance.md has the sums
            requests: {cpu: "1", memory: 3Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}  # to compile a registry's Protobuf schemas
      volumes:
        - {name: tmp, emptyDir: {sizeLimit: 64Mi}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: ict-worker}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: ict-worker}
---
# Needs KEDA. It stops at the number of partitions, beyond which a worker would be idle.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: {name: ict-worker}
spec:
  scaleTargetRef: {name: ict-worker}
  minReplicaCount: 2  # enough to hold every item in memory when one is down
  maxReplicaCount: 8
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:  # every change of scale costs a restore
        scaleUp: {stabilizationWindowSeconds: 120}
        scaleDown: {stabilizationWindowSeconds: 1800}
  triggers:
    - type: kafka
      authenticationRef: {name: ict-keda}
      metadata:
        bootstrapServers: kafka.default.svc.cluster.local:9092
        consumerGroup: feed
        topic: items
        lagThreshold: "100000"
        offsetResetPolicy: earliest
---
# KEDA runs in its own namespace, so it needs the brokers' full name, and credentials of its own.
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata: {name: ict-keda}
spec:
  secretTargetRef:
    - {parameter: sasl, name: ict-keda, key: sasl}
    - {parameter: username, name: ict-keda, key: username}
    - {parameter: password, name: ict-keda, key: password}
    - {parameter: tls, name: ict-keda, key: tls}
    - {parameter: ca, name: ict-keda, key: ca}
---
apiVersion: v1
kind: Secret
metadata: {name: ict-keda}
stringData:
  sasl: ""  # or plaintext, scram_sha256, scram_sha512
  username: ""
  password: ""
  tls: disable  # or enable
  ca: ""
