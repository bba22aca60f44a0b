# `ict notify`, behind workers that have ICT_STRATEGY=stories and the same ICT_STORIES.
# Set the image, the brokers and the topics, then: kubectl apply -f deploy/kubernetes-notify.yaml
apiVersion: v1
kind: ConfigMap
metadata: {name: ict-notify}
data:
  ICT_BOOTSTRAP: kafka.default.svc.cluster.local:9092
  ICT_STORIES: stories
  ICT_SUBSCRIBERS: people
  ICT_PUSHES: pushes
  ICT_GROUP: notify
  ICT_QUIET: "22:00-07:00"
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: ict-notify}
spec:
  replicas: 2
  selector:
    matchLabels: {app: ict-notify}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: {app: ict-notify}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
        prometheus.io/path: /metrics
    spec:
      terminationGracePeriodSeconds: 20  # it needs 10 at most
      automountServiceAccountToken: false
      enableServiceLinks: false  # a Service named ict would otherwise set ICT_* variables
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: notify
          image: ict-stream
          args: [notify]
          envFrom:
            - configMapRef: {name: ict-notify}
            - secretRef: {name: ict-notify, optional: true}  # ICT_PASSWORD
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
          resources:  # for a million subscribers, half with a like; docs/performance.md has the sums
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: ict-notify}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: ict-notify}
