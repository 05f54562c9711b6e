apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
configMapGenerator:
  - name: strangler-proxy
    behavior: merge
    literals: [MIGRATION_MODE=shadow]
