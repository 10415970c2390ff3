# Headless, since clients and workers are given both addresses and find the leader themselves.
apiVersion: v1
kind: Service
metadata: { name: allot, namespace: allot }
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: allot }
  ports:
    - { name: grpc, port: 7420 }
    - { name: http, port: 7421 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: allot, namespace: allot }
spec:
  serviceName: allot
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: allot }
  template:
    metadata:
      labels: { app.kubernetes.io/name: allot }
    spec:
      serviceAccountName: allot
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: allot }
      containers:
        - name: scheduler
          image: allot
          imagePullPolicy: IfNotPresent
          args: [server, --listen, "0.0.0.0:7420", --http, "0.0.0.0:7421", --config, /etc/allot/allot.yaml]
          env:
            - { name: POD, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: ALLOT_ADVERTISE, value: "$(POD).allot.allot.svc:7420" }
            - name: ALLOT_DATABASE_URL
              valueFrom:
                secretKeyRef: { name: allot-database, key: url }
          ports:
            - { name: grpc, containerPort: 7420 }
            - { name: http, containerPort: 7421 }
          startupProbe: { httpGet: { path: /healthz, port: http }, periodSeconds: 2, failureThreshold: 150 }
          livenessProbe: { httpGet: { path: /healthz, port: http }, timeoutSeconds: 10, failureThreshold: 9 }
          # Not /readyz: a standby that is never ready would lose its DNS name, and stall a rolling update.
          readinessProbe: { httpGet: { path: /healthz, port: http }, timeoutSeconds: 10 }
          resources:
            requests: { cpu: "1", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/allot, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: config, configMap: { name: allot } }
        - { name: tmp, emptyDir: {} }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: allot, namespace: allot }
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: allot }
