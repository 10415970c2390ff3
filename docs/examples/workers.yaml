# For allot simulate --workers.
workers:
  - { count: 10, slots: 16, memory: 64GiB, labels: { os: linux } }
  - { count: 2, slots: 32, memory: 256GiB, resources: { gpu: 4 } }
  - { count: 4, labels: { os: mac } }
