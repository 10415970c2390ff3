// Shifts a job's times when the wall clock is set.

import type { SortedSet } from "../../base/sorted-set.js";
import type { Job } from "../common/entities.js";
import type { SagaState } from "./state.js";

type Times<Key extends string> = { [Name in Key]?: number };

/** Those that are not set stay so. */
export function shift<Key extends string>(holder: Times<NoInfer<Key>> | undefined, byMs: number, ...keys: Key[]): void {
  for (const key of keys) {
    const time = holder?.[key];
    if (holder && time !== undefined) holder[key] = time + byMs;
  }
}

export function shiftJob(state: SagaState, job: Job, byMs: number): void {
  shift(job, byMs, "startedAt");
  for (const step of job.steps) whileOutOf(state.saga.expiring, step, () => shift(step, byMs, "readyAt", "expiresAt"));
  for (const task of job.tasks.values()) {
    whileOutOf(state.saga.delayed, task, () => shift(task, byMs, "readyAt", "avoidUntil"));
    shift(task.attempt, byMs, "startedAt");
  }
}

function whileOutOf<Item>(set: SortedSet<Item>, item: Item, change: () => void): void {
  const wasIn = set.delete(item);
  change();
  if (wasIn) set.add(item);
}
