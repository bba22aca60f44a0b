# `ict serve`, beside the workers of kubernetes.yaml, whose brokers, topics and password it shares.
# Set the image, and make a Secret named ict-serve with a random word under the key `token`. Then:
#   kubectl apply -f deploy/kubernetes-serve.yaml
#   kubectl port-forward service/ict-serve 8000:80
apiVersion: apps/v1
kind: Deployment
metadata: {name: ict-serve}
spec:
  replicas: 2  # each holds every pool
  selector:
    matchLabels: {app: ict-serve}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: {app: ict-serve}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
        prometheus.io/path: /metrics
    spec:
      terminationGracePeriodSeconds: 10
      automountServiceAccountToken: false
      enableServiceLinks: false  # the Service below would otherwise set ICT_* variables
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: serve
          image: ict-stream
          args: [serve, --token-file, /etc/ict-serve/token]
          envFrom:
            - configMapRef: {name: ict-worker}
            - secretRef: {name: ict-worker, optional: true}  # ICT_PASSWORD
          ports:
            - {name: http, containerPort: 8080}
          volumeMounts:
            - {name: token, mountPath: /etc/ict-serve, readOnly: true}
          # A new pod gets no requests until it has read its topics, and has half an hour for that.
          startupProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
            periodSeconds: 5
            failureThreshold: 360
          # Not /readyz: while the brokers are away, every pod should go on serving what it has.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            periodSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:  # for 100,000 pools; docs/serve.md has the sums
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - name: token
          secret: {secretName: ict-serve, defaultMode: 0440}
---
apiVersion: v1
kind: Service
metadata: {name: ict-serve}
spec:
  selector: {app: ict-serve}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: ict-serve}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: ict-serve}
