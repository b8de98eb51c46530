# Parline on your own Kafka and Redis. Set the image and the two addresses, and create the Secret: see docs/deploying.md.
apiVersion: v1
kind: ConfigMap
metadata: {name: parline}
data:
  PARLINE_KAFKA: kafka:9092
  PARLINE_REDIS: redis://redis:6379
  PARLINE_INDEX: us-treasury us-corporate
  PARLINE_HOST: 0.0.0.0
  PARLINE_PROBE_PORT: "8640"
  PARLINE_JSON_LOGS: "true"
---
apiVersion: v1
kind: Service
metadata: {name: parline}
spec:
  selector: {app: parline, role: gateway}
  ports: [{name: http, port: 8642, targetPort: http}]
---
# An owner and a standby. An upgrade stops both first, so that two releases never publish at once.
apiVersion: apps/v1
kind: Deployment
metadata: {name: parline-book}
spec:
  replicas: 2
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: parline, role: book}
  template:
    metadata:
      labels: {app: parline, role: book}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8640"}
    spec:
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 1000}
      containers:
        - name: book
          image: parline:latest
          args: [run, --role, book]
          envFrom: [{configMapRef: {name: parline}}, {secretRef: {name: parline}}]
          ports: [{name: probes, containerPort: 8640}]
          startupProbe: {httpGet: {path: /healthz, port: probes}, periodSeconds: 2, failureThreshold: 90}
          livenessProbe: {httpGet: {path: /healthz, port: probes}, timeoutSeconds: 5, failureThreshold: 6}
          readinessProbe: {httpGet: {path: /readyz, port: probes}, timeoutSeconds: 5}
          resources: {requests: {cpu: 500m, memory: 2Gi}}
---
# Until one of these is running, the books publish the levels.
apiVersion: apps/v1
kind: Deployment
metadata: {name: parline-levels}
spec:
  replicas: 2
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: parline, role: levels}
  template:
    metadata:
      labels: {app: parline, role: levels}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8640"}
    spec:
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 1000}
      containers:
        - name: levels
          image: parline:latest
          args: [run, --role, levels]
          envFrom: [{configMapRef: {name: parline}}, {secretRef: {name: parline}}]
          ports: [{name: probes, containerPort: 8640}]
          startupProbe: {httpGet: {path: /healthz, port: probes}, periodSeconds: 2, failureThreshold: 90}
          livenessProbe: {httpGet: {path: /healthz, port: probes}, timeoutSeconds: 5, failureThreshold: 6}
          readinessProbe: {httpGet: {path: /readyz, port: probes}, timeoutSeconds: 5}
          resources: {requests: {cpu: 500m, memory: 512Mi}}
---
# Closes wait while no intake or no scheduler is running.
apiVersion: apps/v1
kind: Deployment
metadata: {name: parline-intake}
spec:
  replicas: 2
  strategy: {type: RollingUpdate}
  selector:
    matchLabels: {app: parline, role: intake}
  template:
    metadata:
      labels: {app: parline, role: intake}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8640"}
    spec:
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 1000}
      containers:
        - name: intake
          image: parline:latest
          args: [run, --role, intake, --role, scheduler]
          envFrom: [{configMapRef: {name: parline}}, {secretRef: {name: parline}}]
          ports: [{name: probes, containerPort: 8640}]
          startupProbe: {httpGet: {path: /healthz, port: probes}, periodSeconds: 2, failureThreshold: 90}
          livenessProbe: {httpGet: {path: /healthz, port: probes}, timeoutSeconds: 5, failureThreshold: 6}
          readinessProbe: {httpGet: {path: /readyz, port: probes}, timeoutSeconds: 5}
          resources: {requests: {cpu: 500m, memory: 512Mi}}
---
# Its own port has the book's metrics as well as its own.
apiVersion: apps/v1
kind: Deployment
metadata: {name: parline-gateway}
spec:
  replicas: 2
  strategy: {type: RollingUpdate}
  selector:
    matchLabels: {app: parline, role: gateway}
  template:
    metadata:
      labels: {app: parline, role: gateway}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8642"}
    spec:
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 1000}
      containers:
        - name: gateway
          image: parline:latest
          args: [run, --role, gateway]
          envFrom: [{configMapRef: {name: parline}}, {secretRef: {name: parline}}]
          ports: [{name: probes, containerPort: 8640}, {name: http, containerPort: 8642}]
          startupProbe: {httpGet: {path: /healthz, port: probes}, periodSeconds: 2, failureThreshold: 90}
          livenessProbe: {httpGet: {path: /healthz, port: probes}, timeoutSeconds: 5, failureThreshold: 6}
          readinessProbe: {httpGet: {path: /readyz, port: probes}, timeoutSeconds: 5}
          resources: {requests: {cpu: 500m, memory: 1Gi}}
