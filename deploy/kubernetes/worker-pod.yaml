# The template of the pool's pods. The scheduler reads it; kubectl does not.
apiVersion: v1
kind: Pod
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  terminationGracePeriodSeconds: 600
  securityContext:
    runAsNonRoot: true
    seccompProfile: { type: RuntimeDefault }
  containers:
    - name: worker
      image: allot
      imagePullPolicy: IfNotPresent
      args: [worker]
      resources:
        requests: { cpu: "2", memory: 4Gi }
        limits: { memory: 4Gi }
      securityContext:
        allowPrivilegeEscalation: false
        capabilities: { drop: [ALL] }
