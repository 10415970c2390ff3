# For a scrape job named allot, with one cluster in it.
groups:
  - name: allot
    rules:
      - alert: AllotHasNoLeader
        expr: absent(allot_leader == 1)
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "No scheduler leads, so no job is accepted. /readyz of each says why." }

      - alert: AllotSchedulerDown
        expr: up{job="allot"} == 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Scheduler {{ $labels.instance }} cannot be scraped." }

      - alert: AllotLeaderFlaps
        expr: changes(allot_leader[15m]) > 4
        labels: { severity: warning }
        annotations: { summary: "Scheduler {{ $labels.instance }} keeps losing the lead. Look at its database." }

      - alert: AllotCommitsSlow
        expr: histogram_quantile(0.9, sum by (le) (rate(allot_commit_duration_seconds_bucket[5m]))) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "Commits are slow, and every reply and assignment waits for one." }

      - alert: AllotTicksLate
        expr: histogram_quantile(0.9, sum by (le) (rate(allot_tick_lateness_seconds_bucket[5m]))) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "The leader is short of CPU." }

      - alert: AllotClassBelowItsShare
        expr: allot_class_running_slots < 0.5 * floor(allot_class_target_slots) and allot_class_waiting_tasks > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Class {{ $labels.class }} waits in pool {{ $labels.pool }} with under half its share. Try allot explain."

      - alert: AllotPoolHasNoSlots
        expr: sum by (pool) (allot_class_waiting_tasks) > 0 unless sum by (pool) (allot_slots) > 0
        for: 10m
        labels: { severity: critical }
        annotations: { summary: "Tasks wait in pool {{ $labels.pool }}, which has no usable worker." }

      - alert: AllotWorkersUnwell
        expr: sum(allot_workers{state=~"unresponsive|quarantined"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Workers are unresponsive or quarantined. allot workers names them." }

      - alert: AllotAttemptsLost
        expr: sum(rate(allot_attempts_ended_total{outcome="WorkerLost"}[15m])) > 0.05 * sum(rate(allot_attempts_ended_total[15m]))
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "More than 5% of attempts lose their worker." }

      - alert: AllotHostsDoNotStart
        expr: allot_hosts_problem == 1
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "The provider of pool {{ $labels.pool }} fails. allot pools says how." }

      - alert: AllotRepoNotTested
        expr: allot_repo_problems > 0
        for: 30m
        labels: { severity: warning }
        annotations: { summary: "Repo {{ $labels.repo }} has a problem. allot repo list says which." }
