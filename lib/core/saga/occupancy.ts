// An attempt takes its place on a worker, and leaves it.

import { attemptKey } from "../../model/job/status.js";
import type { Attempt } from "../common/entities.js";
import { takeTurn } from "../queue/holdings.js";
import { countRunning } from "../queue/ready-queue.js";
import type { SagaState } from "./state.js";

export function occupy(state: SagaState, attempt: Attempt): void {
  const { worker, kind, alias, id } = attempt;
  const { definition, job } = attempt.task.step;
  takeTurn(state, job.requestor, kind);
  countRunning(attempt, 1);
  state.limits.take(kind.limits, 1);
  // In a replay, the attempt that took over from this one may have come first.
  if (alias !== id && !state.reuse.aliases.has(attemptKey(alias))) state.reuse.aliases.set(attemptKey(alias), attempt);
  state.fleet.update(worker, () => {
    worker.attempts.add(attempt);
    worker.capacity.take(kind.amounts, 1);
    worker.snapshotId = definition.snapshotId || job.submission.definition.snapshotId || worker.snapshotId;
  });
}

export function vacate(state: SagaState, attempt: Attempt): void {
  const { worker, kind, alias, id } = attempt;
  state.fleet.update(worker, () => {
    worker.attempts.delete(attempt);
    worker.capacity.take(kind.amounts, -1);
  });
  if (worker.link.kind === "disconnected" && worker.attempts.size === 0) state.fleet.remove(worker);
  if (alias !== id && state.reuse.aliases.get(attemptKey(alias)) === attempt)
    state.reuse.aliases.delete(attemptKey(alias));
  state.saga.unconfirmed.delete(attempt);
  state.saga.toStop.delete(attempt);
  attempt.task.step.job.progress?.delete(attempt);
  state.limits.take(kind.limits, -1);
  countRunning(attempt, -1);
}
