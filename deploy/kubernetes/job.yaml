# One estimate on the cluster of cluster.yaml. A pod that is evicted or fails is replaced, and the
# new one resumes from the checkpoint. See ../README.md.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: dmc-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: dmc-estimate
spec:
  backoffLimit: 6
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - {type: DisruptionTarget, status: "True"}
      # A wrong call, or a budget that ended first: another try would end the same way.
      - action: FailJob
        onExitCodes: {operator: In, values: [2, 3]}
  template:
    metadata:
      labels: {dmc-client: "true"}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: estimate
          image: dmc:local
          args:
            - dmc
            - run
            - /opt/dmc/examples/asian_option.py:payoff
            - --abs-tol=0.001
            - --checkpoint=/state/estimate.dmc
            - --json
            - --scheduler=tls://dmc-scheduler:8786
            - --connect-timeout=300
            - --tls-dir=/certs
          resources:
            requests: {cpu: "1", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: certs, mountPath: /certs, readOnly: true}
            - {name: state, mountPath: /state}
      volumes:
        - name: state
          persistentVolumeClaim: {claimName: dmc-state}
        - name: certs
          secret:
            secretName: dmc-certs
            defaultMode: 0440
            items:
              - {key: ca.pem, path: ca.pem}
              - {key: client.pem, path: client.pem}
              - {key: client.key, path: client.key}
