# One process, with its checkpoints on S3.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: orders
spec:
  replicas: 1
  # Two pods on one state would lose no row, but would take the job from each other.
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: orders }
  template:
    metadata:
      labels: { app: orders }
    spec:
      # SIGTERM stops at a checkpoint. A kill after this time is as safe as any crash.
      terminationGracePeriodSeconds: 120
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: tailrace
          image: registry.example.com/tailrace:0.1.0
          args:
            - run
            - /job/orders.sql
            - --state=s3://my-bucket/orders
            - --parallelism=2
            - --http=0.0.0.0:8080
            - --log-format=json
          envFrom:
            - configMapRef: { name: orders-settings }
            - secretRef: { name: orders-secrets }
          ports:
            - { name: http, containerPort: 8080 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: "2", memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: script, mountPath: /job, readOnly: true }
            - { name: cache, mountPath: /tmp }
            - { name: home, mountPath: /home/node }
      volumes:
        - { name: script, configMap: { name: orders-script } }
        - { name: cache, emptyDir: {} }
        - { name: home, emptyDir: {} }
