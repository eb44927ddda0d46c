apiVersion: apps/v1
kind: Deployment
metadata:
  name: jink-api
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/component: api
  template:
    metadata:
      labels:
        app.kubernetes.io/component: api
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/component: api
      containers:
        - name: jink
          env:
            - {name: JINK_ROLE, value: api}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          lifecycle:
            preStop: # go on answering until the Service has stopped sending requests here
              exec:
                command: [sleep, "5"]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: jink-api
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/component: api
---
apiVersion: v1
kind: Service
metadata:
  name: jink
spec:
  selector:
    app.kubernetes.io/component: api
  ports:
    - {name: http, port: 8000, targetPort: http}
