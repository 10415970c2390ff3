// Waits that end by the clock: the pause before a retry, and the queue timeout.

import { quote } from "../../base/text.js";
import { formatDuration, minutes, seconds } from "../../base/time.js";
import { asCause } from "../../model/cause.js";
import type { Kind, Step } from "../common/entities.js";
import { couldRun } from "../fleet/matching.js";
import { requeue, stepsIn } from "../queue/ready-queue.js";
import { advance } from "../saga/advance.js";
import { whyStepCannotRun } from "./obstacles.js";
import type { JobsState } from "./state.js";

/** Long enough for a machine to reboot. */
const ABSENCE_MS = minutes(5);
const LOOK_AGAIN_MS = seconds(1);

export function expireTasks(state: JobsState, now: number): void {
  if (now < state.reconnectsUntil) return;
  for (
    let step = state.saga.expiring.first();
    step && (step.expiresAt ?? 0) <= now;
    step = state.saga.expiring.first()
  ) {
    if (!state.budget.take("timers")) return;
    state.saga.expiring.delete(step);
    if (!step.job.heldBy) timeOut(state, step, now);
  }
  for (const pool of state.fleet.pools)
    for (const kind of pool.kinds) if (kind.worker && kind.lanes.size > 0) expireIfGone(state, kind, now);
}

function timeOut(state: JobsState, step: Step, now: number): void {
  const { run, definition } = step;
  const timeoutMs = definition.queueTimeoutMs ?? 0;
  // Its work has started, or may be done already. It is looked at again, in case the runner is killed.
  if (run && run.runner !== step && (run.runner || run.outcome || run.lookup !== "none")) {
    step.expiresAt = now + Math.max(timeoutMs, LOOK_AGAIN_MS);
    state.saga.expiring.add(step);
  } else if (isWaiting(step, step.first + step.started) && !(definition.broadcast && step.added)) {
    const lack = whyStepCannotRun(state, step);
    const waited = `did not start within ${formatDuration(timeoutMs)}`;
    expire(state, step, lack ? `${waited}: ${lack}` : waited, now);
  }
}

/** A broadcast was for the workers of its day, and does not wait for ever for one that has left. */
function expireIfGone(state: JobsState, kind: Kind, now: number): void {
  const worker = state.fleet.workers.get(kind.worker ?? "");
  kind.absentSince = worker && (!worker.profile || couldRun(worker, kind)) ? undefined : (kind.absentSince ?? now);
  if (now - (kind.absentSince ?? now) < ABSENCE_MS || !state.budget.take("timers")) return;
  kind.absentSince = undefined;
  for (const step of [...kind.lanes].flatMap((lane) => [...stepsIn(lane)])) {
    // With several pools, its worker is in only one of them.
    if (worker && step.kinds.some((it) => couldRun(worker, it))) continue;
    if ((step.undoes ?? step).origin?.step.definition.broadcast)
      expire(state, step, `worker ${quote(kind.worker ?? "")} has left`, now, step.first);
  }
}

function expire(state: JobsState, step: Step, cause: string, now: number, ordinal = step.first + step.started): void {
  if (!isWaiting(step, ordinal)) return;
  advance(state, step.job, { kind: "tasksExpired", at: now, ordinal, cause: asCause(cause) });
}

function isWaiting({ job, end }: Step, ordinal: number): boolean {
  return ordinal < end && job.states.get(ordinal) === "waiting";
}

export function endRetryPauses(state: JobsState, now: number): void {
  for (let task = state.saga.delayed.first(); task && task.readyAt <= now; task = state.saga.delayed.first()) {
    if (!state.budget.take("timers")) return;
    state.saga.delayed.delete(task);
    requeue(task);
  }
}
