# allot schedule add nightly.yaml
name: nightly
cron: 30 2 * * mon-fri
timeZone: Europe/Paris
overlap: skip
catchUp: once
job:
  requestor: regression-nightly
  tasks:
    - id: disk
      argv: [df, -h]
