import { tellToStop } from "../common/effects.js";
import type { Attempt } from "../common/entities.js";
import { AbortScope, type Job } from "../common/entities.js";
import { advance } from "../saga/advance.js";
import { reuseKeyOf } from "../saga/cache-keys.js";
import { endAttempt } from "./end-attempt.js";
import { recordStart } from "./record-start.js";
import type { JobsState } from "./state.js";

export interface Kill {
  cause: string;
  supersededBy?: string;
  skipUndo?: boolean;
}

/** The next pass stops its running tasks. A repeat changes nothing, so it does not cut a rollback short. */
export function killJob(
  state: JobsState,
  job: Job,
  { cause, supersededBy = "", skipUndo = false }: Kill,
  now: number,
): void {
  if (job.abort && job.abort.scope >= (skipUndo ? AbortScope.Undos : AbortScope.AllTasks)) return;
  advance(state, job, { kind: "jobAborted", at: now, cause, supersededBy, skipUndo });
}

export function sendPendingStops(state: JobsState, now: number): void {
  for (const attempt of state.saga.toStop) if (!handOver(state, attempt, now)) tellToStop(state, attempt);
  state.saga.toStop.clear();
}

/** Passes the running attempt of an aborted job to a task that shares it, unknown to the worker, if there is one. */
function handOver(state: JobsState, attempt: Attempt, now: number): boolean {
  const { step } = attempt.task;
  const run = state.reuse.runs.get(reuseKeyOf(step) ?? "");
  // One that asks for other room would be counted wrongly on this worker, so it runs for itself.
  const sharer = run?.runner ? undefined : run?.steps.get(step.kinds)?.first();
  if (!sharer) return false;

  const isUnconfirmed = state.saga.unconfirmed.has(attempt);
  endAttempt(state, attempt, { outcome: "UserRequested", cause: `its run goes on for job ${sharer.job.id}` }, now);
  const successor = recordStart(state, { step: sharer, ordinal: sharer.first }, attempt, now);
  if (isUnconfirmed) state.saga.unconfirmed.set(successor, now);
  return true;
}
