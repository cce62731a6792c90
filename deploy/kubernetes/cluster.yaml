# An autoscaling cluster for the Dask operator, over mutual TLS. See ../README.md.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: dmc
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext: &pod-security
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: &image dmc:local
          args:
            - dask
            - scheduler
            - --protocol=tls
            - --port=8786
            - --no-dashboard
            - --dashboard-address=:8787
            - --tls-ca-file=/certs/ca.pem
            - --tls-cert=/certs/scheduler.pem
            - --tls-key=/certs/scheduler.key
          env:
            # The operator has no certificate, so it scales through the HTTP API. Port 8787 serves
            # nothing else, and the network policy below lets only the operator reach it.
            - name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES
              value: '["distributed.http.scheduler.api", "distributed.http.health"]'
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {path: /health, port: http-dashboard}
          resources:
            requests: {cpu: "1", memory: 2Gi}
          securityContext: &container-security
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts: &mounts
            - {name: certs, mountPath: /certs, readOnly: true}
      volumes:
        - name: certs
          secret:
            secretName: dmc-certs
            defaultMode: 0440
            items:
              - {key: ca.pem, path: ca.pem}
              - {key: scheduler.pem, path: scheduler.pem}
              - {key: scheduler.key, path: scheduler.key}
    # The operator looks the ports up by these names.
    service:
      type: ClusterIP
      selector: {dask.org/cluster-name: dmc, dask.org/component: scheduler}
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 1
    spec:
      automountServiceAccountToken: false
      securityContext: *pod-security
      containers:
        - name: worker
          image: *image
          args:
            - dask
            - worker
            - --name=$(DASK_WORKER_NAME)
            - --nthreads=1
            # Keep this equal to the limit below. Left to itself, Dask divides that limit by the
            # node's cores, and ends the worker for using more than its share.
            - --memory-limit=1GiB
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
            - --tls-ca-file=/certs/ca.pem
            - --tls-cert=/certs/worker.pem
            - --tls-key=/certs/worker.key
          env:
            # Left to itself, the operator sets a tcp:// address.
            - {name: DASK_SCHEDULER_ADDRESS, value: "tls://dmc-scheduler:8786"}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext: *container-security
          volumeMounts: *mounts
      volumes:
        - name: certs
          secret:
            secretName: dmc-certs
            defaultMode: 0440
            items:
              - {key: ca.pem, path: ca.pem}
              - {key: worker.pem, path: worker.pem}
              - {key: worker.key, path: worker.key}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: dmc
spec:
  cluster: dmc
  minimum: 1
  maximum: 100
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dmc
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: dmc}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: dmc}
    - from:
        - podSelector:
            matchLabels: {dmc-client: "true"}
      ports:
        - {port: 8786, protocol: TCP}
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
      ports:
        - {port: 8787, protocol: TCP}
