// Tasks that have waited too long.

import { asCause, quote } from "../model/text.js";
import { formatDuration, minutes } from "../model/time.js";
import type { Step } from "./entities.js";
import type { Kind } from "./farm-entities.js";
import { couldRun } from "./matching.js";
import { advance } from "./saga.js";
import { deadlineOf, type State } from "./state.js";
import { lackOfStep } from "./wait-causes.js";

/** Long enough for a machine to reboot. */
const ABSENCE_MS = minutes(5);

export function expireTasks(state: State, now: number): void {
  if (now < state.settlesAt) return;
  for (let step = state.expiring.first(); step && deadlineOf(step) <= now; step = state.expiring.first()) {
    state.expiring.delete(step);
    const lack = lackOfStep(state, step);
    const waited = `did not start within ${formatDuration(step.definition.queueTimeoutMs ?? 0)}`;
    expire(state, step, lack ? `${waited}: ${lack}` : waited, now);
  }
  for (const pool of state.fleet.pools) for (const kind of pool.kinds) if (kind.worker) expireIfGone(state, kind, now);
}

/** A broadcast was for the workers of its day, and does not wait for ever for one that has left. */
function expireIfGone(state: State, kind: Kind, now: number): void {
  const worker = state.fleet.workers.get(kind.worker ?? "");
  kind.absentSince = worker && (!worker.profile || couldRun(worker, kind)) ? undefined : (kind.absentSince ?? now);
  if (now - (kind.absentSince ?? now) < ABSENCE_MS) return;
  kind.absentSince = undefined;
  const jobs = [...kind.lanes].flatMap((lane) => [...lane.queue].flatMap((turn) => [...turn.jobs]));
  for (const step of jobs.flatMap((job) => [...(job.queues.get(kind) ?? [])])) {
    // With several pools, its worker is in only one of them.
    if (worker && step.kinds.some((it) => couldRun(worker, it))) continue;
    if ((step.undoes ?? step).origin?.step.definition.broadcast)
      expire(state, step, `worker ${quote(kind.worker ?? "")} has left`, now, step.first);
  }
}

function expire(state: State, step: Step, cause: string, now: number, ordinal = step.first + step.started): void {
  if (ordinal === step.end || step.job.states.get(ordinal) !== "waiting") return;
  advance(state, step.job, { kind: "tasksExpired", at: now, ordinal, cause: asCause(cause) });
}
