apiVersion: apps/v1
kind: Deployment
metadata:
  name: strangler-proxy
spec:
  template:
    spec:
      containers:
        - name: proxy
          # $(NAME) sees only the variables before it. The password must need no escaping in a URL.
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: strangler-redis, key: REDIS_PASSWORD }
            - name: STATE_URL
              value: redis://:$(REDIS_PASSWORD)@strangler-redis:6379/0
              valueFrom: null
