// A worker with a time limit, such as a batch job, takes no task that would outlast it.

import type { Step, Worker } from "../common/entities.js";
import { UNKNOWN_DURATION_MS } from "./duration-history.js";
import type { QueueState } from "./state.js";

/** Half of all runs take longer than the mean. */
const MARGIN = 1.5;
/** How much of its limit a new worker is sure to have left. */
const FRESH = 0.9;

/** One that has neither a history nor a timeout gets its chance on any worker that is fresh enough. */
export function lengthOf(state: QueueState, step: Step, limitMs: number): number {
  const [meanMs, timeoutMs] = [state.durations.knownMs(step), step.definition.timeoutMs];
  if (meanMs !== undefined) return Math.min(MARGIN * meanMs, timeoutMs ?? Number.POSITIVE_INFINITY);
  return timeoutMs ?? Math.min(UNKNOWN_DURATION_MS, limitMs / 2);
}

/** A worker that fails this is marked, so that its pool can replace it. */
export function checkTimeLeft(state: QueueState, worker: Worker, step: Step, now: number): boolean {
  if (!worker.lifetime) return true;
  const { limitMs, endsAt } = worker.lifetime;
  if (now + lengthOf(state, step, limitMs) <= endsAt) return true;
  if (fitsFreshWorker(state, step, limitMs)) worker.isTooLate = true;
  return false;
}

export function fitsFreshWorker(state: QueueState, step: Step, limitMs: number): boolean {
  return lengthOf(state, step, limitMs) <= FRESH * limitMs;
}
