settings:
  percents: { land: 70, diff: 30 }
  defaultTimeout: 2h
pools:
  - name: default
    server: allot-0.allot.allot.svc:7420,allot-1.allot.allot.svc:7420
    maxHosts: 20
    slotsPerHost: 2
    provider: { kind: kubernetes, podTemplate: worker-pod.yaml, namespace: allot-workers }
