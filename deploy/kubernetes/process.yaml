# What the API's pods and the workers' have in common. It is merged into both Deployments.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  template:
    metadata:
      labels:
        jink/process: "true"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # or the Service `jink` would set JINK_PORT to a URL
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: jink
          image: jink
          ports:
            - name: http
              containerPort: 8000
          envFrom:
            - configMapRef:
                name: jink
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: jink
                  key: redis-password
            - name: JINK_REDIS
              value: redis://:$(REDIS_PASSWORD)@jink-redis:6379
          startupProbe: # long enough to compile, should the image's kernels not be used
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: keys, mountPath: /etc/jink, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: keys
          secret:
            secretName: jink
            defaultMode: 0440
            items:
              - {key: keys.toml, path: keys.toml}
        - name: tmp
          emptyDir:
            sizeLimit: 256Mi
