# A name for every API process and worker, ready or not, by which Prometheus finds them.
apiVersion: v1
kind: Service
metadata:
  name: jink-metrics
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    jink/process: "true"
  ports:
    - {name: http, port: 8000, targetPort: http}
