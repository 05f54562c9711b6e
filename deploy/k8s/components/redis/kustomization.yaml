apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [redis.yaml]
configMapGenerator:
  - name: strangler-redis
    files: [redis.conf]
patches:
  - path: proxy-patch.yaml
