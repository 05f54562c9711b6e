apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: strangler-proxy
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: strangler-proxy }
  jobLabel: app.kubernetes.io/name
  podMetricsEndpoints:
    - { port: admin, interval: 15s }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: strangler-proxy-scraping
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: strangler-proxy }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { strangler/monitoring: 'true' }
      ports:
        - port: 9090
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: profile-writer
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: profile-writer }
  jobLabel: app.kubernetes.io/name
  podMetricsEndpoints:
    - { port: metrics, interval: 15s }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: profile-writer-scraping
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: profile-writer }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { strangler/monitoring: 'true' }
      ports:
        - port: 9091
