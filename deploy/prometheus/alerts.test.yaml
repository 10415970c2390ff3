# promtool test rules alerts.test.yaml
rule_files: [alerts.yaml]
tests:
  - name: a standby takes over, and later both stop leading
    interval: 1m
    input_series:
      - { series: 'allot_leader{instance="a"}', values: 1x4 0x20 }
      - { series: 'allot_leader{instance="b"}', values: 0x4 1x5 0x14 }
    alert_rule_test:
      - { alertname: AllotHasNoLeader, eval_time: 8m }
      - alertname: AllotHasNoLeader
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "No scheduler leads, so no job is accepted. /readyz of each says why." }

  - name: a restart is no alert, and staying down is
    interval: 1m
    input_series:
      - { series: 'up{job="allot",instance="a"}', values: 1 0 0 1x6 0x10 }
    alert_rule_test:
      - { alertname: AllotSchedulerDown, eval_time: 3m }
      - alertname: AllotSchedulerDown
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: warning, job: allot, instance: a }
            exp_annotations: { summary: "Scheduler a cannot be scraped." }

  - name: one failover, and then many
    interval: 1m
    input_series:
      - { series: 'allot_leader{instance="a"}', values: 1x4 0x4 1 0 1 0 1 }
    alert_rule_test:
      - { alertname: AllotLeaderFlaps, eval_time: 9m }
      - alertname: AllotLeaderFlaps
        eval_time: 14m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "Scheduler a keeps losing the lead. Look at its database." }

  - name: commits turn slow after 20 minutes
    interval: 1m
    input_series:
      - { series: 'allot_commit_duration_seconds_bucket{le="0.128"}', values: 0+100x20 2000x40 }
      - { series: 'allot_commit_duration_seconds_bucket{le="1.024"}', values: 0+100x60 }
      - { series: 'allot_commit_duration_seconds_bucket{le="+Inf"}', values: 0+100x60 }
    alert_rule_test:
      - { alertname: AllotCommitsSlow, eval_time: 20m }
      - alertname: AllotCommitsSlow
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "Commits are slow, and every reply and assignment waits for one." }

  - name: ticks turn late after 20 minutes
    interval: 1m
    input_series:
      - { series: 'allot_tick_lateness_seconds_bucket{le="0.128"}', values: 0+100x20 2000x40 }
      - { series: 'allot_tick_lateness_seconds_bucket{le="1.024"}', values: 0+100x60 }
      - { series: 'allot_tick_lateness_seconds_bucket{le="+Inf"}', values: 0+100x60 }
    alert_rule_test:
      - { alertname: AllotTicksLate, eval_time: 20m }
      - alertname: AllotTicksLate
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "The leader is short of CPU." }

  - name: a class is below its share, first with nothing waiting
    interval: 1m
    input_series:
      - { series: 'allot_class_running_slots{pool="p",class="land"}', values: 1x80 }
      - { series: 'allot_class_target_slots{pool="p",class="land"}', values: 7x80 }
      - { series: 'allot_class_waiting_tasks{pool="p",class="land"}', values: 0x40 9x39 }
    alert_rule_test:
      - { alertname: AllotClassBelowItsShare, eval_time: 40m }
      - alertname: AllotClassBelowItsShare
        eval_time: 75m
        exp_alerts:
          - exp_labels: { severity: warning, pool: p, class: land }
            exp_annotations: { summary: "Class land waits in pool p with under half its share. Try allot explain." }

  - name: a pool loses its workers
    interval: 1m
    input_series:
      - { series: 'allot_class_waiting_tasks{pool="p",class="land"}', values: 5x40 }
      - { series: 'allot_slots{pool="p"}', values: 4x20 0x19 }
    alert_rule_test:
      - { alertname: AllotPoolHasNoSlots, eval_time: 20m }
      - alertname: AllotPoolHasNoSlots
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: critical, pool: p }
            exp_annotations: { summary: "Tasks wait in pool p, which has no usable worker." }

  - name: a worker is offline on purpose, and another gets quarantined
    interval: 1m
    input_series:
      - { series: 'allot_workers{state="offline"}', values: 1x40 }
      - { series: 'allot_workers{state="quarantined"}', values: 0x20 1x19 }
    alert_rule_test:
      - { alertname: AllotWorkersUnwell, eval_time: 20m }
      - alertname: AllotWorkersUnwell
        eval_time: 38m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "Workers are unresponsive or quarantined. allot workers names them." }

  - name: one attempt in a hundred is lost, and then one in six
    interval: 1m
    input_series:
      - { series: 'allot_attempts_ended_total{outcome="Succeeded"}', values: 0+100x60 }
      - { series: 'allot_attempts_ended_total{outcome="WorkerLost"}', values: 0+1x30 50+20x29 }
    alert_rule_test:
      - { alertname: AllotAttemptsLost, eval_time: 30m }
      - alertname: AllotAttemptsLost
        eval_time: 55m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "More than 5% of attempts lose their worker." }

  - name: a provider fails briefly, and then for good
    interval: 1m
    input_series:
      - { series: 'allot_hosts_problem{pool="p"}', values: 1x4 0x4 1x20 }
    alert_rule_test:
      - { alertname: AllotHostsDoNotStart, eval_time: 4m }
      - alertname: AllotHostsDoNotStart
        eval_time: 28m
        exp_alerts:
          - exp_labels: { severity: warning, pool: p }
            exp_annotations: { summary: "The provider of pool p fails. allot pools says how." }

  - name: a fetch fails briefly, and then for good
    interval: 1m
    input_series:
      - { series: 'allot_repo_problems{repo="app"}', values: 1x4 0x4 1x40 }
    alert_rule_test:
      - { alertname: AllotRepoNotTested, eval_time: 4m }
      - alertname: AllotRepoNotTested
        eval_time: 45m
        exp_alerts:
          - exp_labels: { severity: warning, repo: app }
            exp_annotations: { summary: "Repo app has a problem. allot repo list says which." }
