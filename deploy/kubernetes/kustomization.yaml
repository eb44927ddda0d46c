# Needs a Secret called `jink` in the namespace, with the entries `redis-password` and `keys.toml`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: jink

labels:
  - pairs:
      app.kubernetes.io/name: jink
    includeSelectors: true

resources:
  - api.yaml
  - worker.yaml
  - redis.yaml
  - metrics.yaml

patches:
  - path: process.yaml
    target:
      kind: Deployment

images:
  - name: jink
    newName: jink # as pushed to your registry
    newTag: 0.1.0

configMapGenerator:
  - name: jink
    literals:
      - JINK_KEYS=/etc/jink/keys.toml
      - JINK_LIMIT=
      - JINK_ALLOW_HOST=
