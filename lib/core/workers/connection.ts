// Workers come, come back and go.

import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import { type Hello, hasSandbox } from "../../model/farm/worker.js";
import { type AttemptId, attemptKey } from "../../model/job/status.js";
import { tellToStop } from "../common/effects.js";
import type { Worker } from "../common/entities.js";
import { assign } from "../dispatch/assignment.js";
import { evictServices, releaseIfDrained } from "../fleet/draining.js";
import { followOwnHost } from "../hosts/lifecycle.js";
import { endAttempt } from "../jobs/end-attempt.js";
import { withRelays } from "../saga/occupancy.js";
import { attemptOn } from "./reports.js";
import type { WorkersState } from "./state.js";

/** The name that a worker will go by. It may reconnect under its own, or restart under one that is not in use. */
export function workerNameFor(state: WorkersState, { name, instance, mayRename }: Hello): string {
  for (let copy = 1; ; copy++) {
    const candidate = copy === 1 ? name : `${name}-${copy}`;
    const holder = state.fleet.workers.get(candidate);
    if (!holder || holder.instance === instance) return candidate;
    const isAway = holder.state === "disconnected";
    // It may be another machine that is only cut off, so its leases have to run out first.
    if (isAway && ![...holder.attempts].some(({ task }) => task.step.definition.atMostOnce)) return candidate;
    if (mayRename) continue;
    if (isAway) throw new Refusal("UNAVAILABLE", `an earlier ${quote(name)} may still run a task with atMostOnce`);
    throw new Refusal("ALREADY_EXISTS", `another worker named ${quote(name)} is connected`);
  }
}

export function connectWorker(state: WorkersState, hello: Hello, now: number): Worker {
  const { fleet } = state;
  const name = workerNameFor(state, hello);
  if (state.hosts.pools.get(hello.pool)?.config.sandbox && hello.runsCommands && !hasSandbox(hello))
    throw new Refusal("PERMISSION_DENIED", `pool ${quote(hello.pool)} admits only workers that have --sandbox`);
  const earlier = fleet.workers.get(name);
  if (earlier && earlier.instance !== hello.instance) loseWorker(state, earlier, "restarted", now);

  const worker = fleet.workers.get(name) ?? fleet.add(name, hello.instance, now);
  fleet.heardFrom(worker, now);
  fleet.equip(worker, hello);
  fleet.update(worker, () => {
    worker.link = { kind: "connected", draining: hello.draining, unresponsive: false, unready: hello.unready ?? "" };
    worker.address = hello.address || name;
    worker.snapshotId = hello.snapshotId;
    worker.lifetime = hello.lifetime && { limitMs: hello.lifetime.limitMs, endsAt: now + hello.lifetime.leftMs };
    worker.strays.clear();
  });
  adopt(state, worker, hello.held, now);
  evictServices(state, worker);
  releaseIfDrained(state, worker);
  followOwnHost(state, worker, now);
  return worker;
}

/** Reconciles what the worker holds with what the log says that it was given. */
function adopt(state: WorkersState, worker: Worker, held: readonly AttemptId[], now: number): void {
  const neverArrived = new Set(withRelays(worker.attempts));
  for (const attempt of neverArrived) state.saga.unconfirmed.delete(attempt);
  for (const id of held) {
    const attempt = attemptOn(state, worker, id);
    if (attempt) neverArrived.delete(attempt);
    else disown(state, worker, id);
    if (attempt?.stop) tellToStop(state, attempt);
  }
  for (const attempt of neverArrived) {
    if (attempt.stop) endAttempt(state, attempt, { outcome: attempt.stop, cause: "" }, now);
    else assign(state, attempt, now);
  }
}

/** The attempt no longer counts. The worker takes no task until it says that it has stopped it. */
export function disown(state: WorkersState, worker: Worker, id: AttemptId): void {
  state.fleet.update(worker, () => worker.strays.add(attemptKey(id)));
  state.effects.tell(worker.name, { kind: "stop", attempt: id });
}

/** Its attempts stay its own until it has been silent for the worker timeout. */
export function disconnectWorker(state: WorkersState, worker: Worker): void {
  if (worker.link.kind === "disconnected") return;
  followOwnHost(state, worker, worker.heardAt);
  for (const attempt of withRelays(worker.attempts)) state.saga.unconfirmed.delete(attempt);
  state.fleet.update(worker, () => {
    worker.link = { kind: "disconnected" };
  });
  if (worker.attempts.size === 0) state.fleet.remove(worker);
}

export function loseWorker(state: WorkersState, worker: Worker, what: string, now: number): void {
  const cause = `worker ${quote(worker.name)} ${what}`;
  if (worker.link.kind === "connected") state.effects.tell(worker.name, { kind: "drop", cause });
  disconnectWorker(state, worker);
  for (const attempt of withRelays(worker.attempts)) endAttempt(state, attempt, { outcome: "WorkerLost", cause }, now);
}
