# Workers have a namespace of their own: whoever may create a pod may mount that namespace's secrets.
apiVersion: v1
kind: Namespace
metadata: { name: allot }
---
apiVersion: v1
kind: Namespace
metadata:
  name: allot-workers
  labels: { pod-security.kubernetes.io/enforce: restricted }
---
apiVersion: v1
kind: ServiceAccount
metadata: { name: allot, namespace: allot }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: { name: allot-hosts, namespace: allot-workers }
rules:
  - { apiGroups: [""], resources: [pods], verbs: [create, delete, list, watch] }
  # Its pods name this account as their owner, so that `kubectl drain` takes them.
  - { apiGroups: [""], resources: [serviceaccounts], resourceNames: [default], verbs: [get] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: { name: allot-hosts, namespace: allot-workers }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: allot-hosts }
subjects:
  - { kind: ServiceAccount, name: allot, namespace: allot }
