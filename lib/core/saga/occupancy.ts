// An attempt takes its place on a worker, and leaves it. In a relay, it passes the place on to the next.

import { attemptKey } from "../../model/job/status.js";
import type { Attempt, Worker } from "../common/entities.js";
import { takeTurn } from "../queue/holdings.js";
import { countRunning, replaceRunning } from "../queue/ready-queue.js";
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
    worker.capacity.take(kind.amounts, 1, attempt.sharedUnits);
    worker.snapshotId = definition.snapshotId || job.submission.definition.snapshotId || worker.snapshotId;
  });
}

export function isFollowing(attempt: Attempt): boolean {
  return attempt.relay !== undefined && attempt.relay[0] !== attempt;
}

/** With those that follow them. */
export function withRelays(attempts: Iterable<Attempt>): Attempt[] {
  return [...attempts].flatMap((attempt) => attempt.relay ?? attempt);
}

export function isOn(worker: Worker, attempt: Attempt): boolean {
  return worker.attempts.has(attempt.relay?.[0] ?? attempt);
}

export function follow(attempt: Attempt, before: Attempt): void {
  before.relay ??= [before];
  before.relay.push(attempt);
  attempt.relay = before.relay;
  attempt.task.step.job.following++;
}

export function leave(state: SagaState, attempt: Attempt, at: number): void {
  const { relay = [attempt], task } = attempt;
  const place = relay.indexOf(attempt);
  relay.splice(place, 1);
  attempt.relay = undefined;
  const [next] = relay;
  if (next) task.step.job.following--;
  if (place === 0 && next) passOn(state, attempt, next, at);
  else if (place === 0) vacate(state, attempt);
  state.saga.unconfirmed.delete(attempt);
  state.saga.toStop.delete(attempt);
  task.step.job.progress?.delete(attempt);
}

/** All that is held stays as it is, so no index needs mending. */
function passOn(state: SagaState, from: Attempt, to: Attempt, at: number): void {
  to.startedAt = at;
  takeTurn(state, to.task.step.job.requestor, to.kind);
  replaceRunning(from, to);
  to.worker.attempts.add(to).delete(from);
}

function vacate(state: SagaState, attempt: Attempt): void {
  const { worker, kind, alias, id } = attempt;
  state.fleet.update(worker, () => {
    worker.attempts.delete(attempt);
    worker.capacity.take(kind.amounts, -1, attempt.sharedUnits);
  });
  if (worker.link.kind === "disconnected" && worker.attempts.size === 0) state.fleet.remove(worker);
  if (alias !== id && state.reuse.aliases.get(attemptKey(alias)) === attempt)
    state.reuse.aliases.delete(attemptKey(alias));
  state.limits.take(kind.limits, -1);
  countRunning(attempt, -1);
}
