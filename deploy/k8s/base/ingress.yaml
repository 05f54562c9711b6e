apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: strangler
spec:
  tls:
    - { hosts: [www.example.com], secretName: strangler-tls }
  rules:
    - host: www.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: strangler-proxy
                port: { name: http }
