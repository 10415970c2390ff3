// Compares what clients were told, what tasks really did, and what the store holds.

import { query } from "../support/postgres.js";

function groups(items, keyOf) {
  const byKey = new Map();
  for (const item of items) if (!byKey.get(keyOf(item))?.push(item)) byKey.set(keyOf(item), [item]);
  return byKey;
}

/** `runs` are the lines that tasks wrote, and `harmed` the names of the workers that were killed or paused. */
export async function check({ url, told, runs, harmed }) {
  const jobs = new Map((await query(url, "select id, state, idempotency_key from jobs")).map((job) => [job.id, job]));
  const attempts = await query(url, "select * from attempts order by job_id, sequence");
  const byTask = groups(attempts, (it) => `${it.job_id} ${it.task_id}`);
  const runsByAttempt = groups(runs, (line) => line.split(" ", 3).join(" "));
  const faults = [];

  for (const [id, { key, tasks, results }] of told) {
    if (jobs.get(id)?.idempotency_key !== key) faults.push(`lost: job ${id} was acknowledged, and is not in the store`);
    else if (jobs.get(id).state !== "succeeded") faults.push(`unfinished: job ${id} is ${jobs.get(id).state}`);
    else if (results.length !== tasks)
      faults.push(`told: job ${id} has ${tasks} tasks, and its watcher got ${results.length} results`);
    for (const { taskId, value } of results) {
      const stored = byTask.get(`${id} ${taskId}`)?.at(-1).result;
      if (stored !== JSON.stringify(value))
        faults.push(`told: ${id} ${taskId} gave ${value}, and the store has ${stored}`);
    }
  }

  for (const [task, own] of byTask) {
    const outcomes = own.filter((it) => it.task_state !== "waiting");
    if (outcomes.length > 1 || (outcomes[0] && outcomes[0] !== own.at(-1))) faults.push(`two outcomes: ${task}`);
    if (outcomes[0] && !runs.has(JSON.parse(outcomes[0].result)))
      faults.push(`invented: no run of ${task} gave its result`);
    for (const { number, outcome, worker, cause } of own.filter((it) => it.task_state === "waiting")) {
      const isExcused =
        outcome === "RebalanceRequested" || (["WorkerLost", "NotAcknowledged"].includes(outcome) && harmed.has(worker));
      if (!isExcused) faults.push(`run again: attempt ${number} of ${task} ended as ${outcome}: ${cause}`);
    }
  }

  const stored = new Set(attempts.map((it) => `${it.job_id} ${it.task_id} ${it.number}`));
  for (const [attempt, lines] of runsByAttempt) {
    if (lines.length > 1) faults.push(`run twice: attempt ${attempt}`);
    if (!stored.has(attempt)) faults.push(`unrecorded: attempt ${attempt} ran`);
  }
  const outcomes = Object.fromEntries(
    [...groups(attempts, (it) => it.outcome)].map(([name, own]) => [name, own.length]),
  );
  return { faults, acknowledged: told.size, tasks: byTask.size, outcomes };
}
