// What workers say, and what follows when they say nothing.

import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import { formatDuration, seconds } from "../../base/time.js";
import type { Hello, Report } from "../../model/farm/worker.js";
import { type AttemptId, attemptKey } from "../../model/job/status.js";
import type { Attempt } from "../common/entities.js";
import { assign, evictServices, tellToStop } from "../dispatch/start.js";
import type { Worker } from "../farm-entities.js";
import { releaseIfDrained } from "../fleet/draining.js";
import { followOwnHost } from "../hosts/lifecycle.js";
import { conclude } from "../jobs/end-attempt.js";
import type { State } from "../state.js";
import { noteProgress } from "../views/progress.js";
import { noteLaunch } from "./quarantine.js";

/** Workers try again several times a second. */
const RECONNECT_MS = seconds(5);

/** The attempt, if it is live and on this worker. Anything else is stale, and changes nothing. */
export function attemptOn(state: State, worker: Worker, id: AttemptId): Attempt | undefined {
  const attempt = attemptKnownAs(state, id);
  return attempt && worker.attempts.has(attempt) ? attempt : undefined;
}

export function attemptKnownAs(state: State, id: AttemptId): Attempt | undefined {
  const attempt = state.jobs.get(id.jobId)?.tasks.get(id.ordinal)?.attempt;
  return attempt?.id.number === id.number ? attempt : state.aliases.get(attemptKey(id));
}

/** The name that a worker will go by. It may reconnect under its own, or restart under one that is not in use. */
export function nameFor(state: State, { name, instance, mayRename }: Hello): string {
  for (let copy = 1; ; copy++) {
    const candidate = copy === 1 ? name : `${name}-${copy}`;
    const holder = state.fleet.workers.get(candidate);
    if (!holder || holder.instance === instance || holder.state === "disconnected") return candidate;
    if (!mayRename) throw new Refusal("ALREADY_EXISTS", `another worker named ${quote(name)} is connected`);
  }
}

export function connectWorker(state: State, hello: Hello, now: number): Worker {
  const { fleet } = state;
  const name = nameFor(state, hello);
  const earlier = fleet.workers.get(name);
  if (earlier && earlier.instance !== hello.instance) loseWorker(state, earlier, "restarted", now);

  const worker = fleet.workers.get(name) ?? fleet.add(name, hello.instance, now);
  fleet.heardFrom(worker, now);
  fleet.equip(worker, hello);
  fleet.update(worker, () => {
    worker.link = { kind: "connected", draining: hello.draining, unresponsive: false };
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
function adopt(state: State, worker: Worker, held: readonly AttemptId[], now: number): void {
  const neverArrived = new Set(worker.attempts);
  for (const attempt of worker.attempts) state.unconfirmed.delete(attempt);
  for (const id of held) {
    const attempt = attemptOn(state, worker, id);
    if (attempt) neverArrived.delete(attempt);
    else disown(state, worker, id);
    if (attempt?.stop) tellToStop(state, attempt);
  }
  for (const attempt of neverArrived) {
    if (attempt.stop) conclude(state, attempt, { outcome: attempt.stop, cause: "" }, now);
    else assign(state, attempt, now);
  }
}

/** The attempt no longer counts. The worker takes no task until it says that it has stopped it. */
export function disown(state: State, worker: Worker, id: AttemptId): void {
  state.fleet.update(worker, () => worker.strays.add(attemptKey(id)));
  state.effects.tell(worker.name, { kind: "stop", attempt: id });
}

export function takeReport(state: State, worker: Worker, report: Report, now: number): void {
  const { link } = worker;
  if (link.kind === "disconnected") return;
  state.fleet.heardFrom(worker, now);
  for (const progress of report.progress) {
    const attempt = attemptOn(state, worker, progress.attempt);
    if (attempt) noteProgress(state, attempt, progress);
  }
  const startsDraining = report.draining && !link.draining;
  if (report.accepted.length + report.launched.length + report.results.length === 0 && !startsDraining) return;

  for (const id of report.accepted) {
    const attempt = attemptOn(state, worker, id);
    if (attempt) state.unconfirmed.delete(attempt);
  }
  for (const id of report.launched) {
    const attempt = attemptOn(state, worker, id);
    if (attempt) noteLaunch(state, attempt, now);
  }
  for (const result of report.results) {
    const attempt = attemptOn(state, worker, result.attempt);
    if (attempt && result.outcome === "Succeeded") noteLaunch(state, attempt, now);
    if (attempt) conclude(state, attempt, result, now);
    else state.fleet.update(worker, () => worker.strays.delete(attemptKey(result.attempt)));
  }
  if (startsDraining || link.unresponsive) {
    state.fleet.update(worker, () => {
      link.draining ||= report.draining;
      if (report.accepted.length + report.results.length > 0) link.unresponsive = false;
    });
  }
  if (startsDraining) evictServices(state, worker);
  releaseIfDrained(state, worker);
}

/** Its attempts stay its own until it has been silent for the worker timeout. */
export function disconnectWorker(state: State, worker: Worker): void {
  if (worker.link.kind === "disconnected") return;
  followOwnHost(state, worker, worker.heardAt);
  for (const attempt of worker.attempts) state.unconfirmed.delete(attempt);
  state.fleet.update(worker, () => {
    worker.link = { kind: "disconnected" };
  });
  if (worker.attempts.size === 0) state.fleet.remove(worker);
}

function loseWorker(state: State, worker: Worker, what: string, now: number): void {
  const cause = `worker ${quote(worker.name)} ${what}`;
  if (worker.link.kind === "connected") state.effects.tell(worker.name, { kind: "drop", cause });
  disconnectWorker(state, worker);
  for (const attempt of [...worker.attempts]) conclude(state, attempt, { outcome: "WorkerLost", cause }, now);
}

export function enforceDeadlines(state: State, now: number): void {
  const { workerTimeoutMs, acknowledgeTimeoutMs } = state.timeouts;
  for (const worker of state.fleet.workers.values()) {
    if (now - worker.heardAt <= workerTimeoutMs) break;
    loseWorker(state, worker, `was silent for ${formatDuration(workerTimeoutMs)}`, now);
  }
  for (const [attempt, sentAt] of state.unconfirmed) {
    if (now - sentAt <= acknowledgeTimeoutMs) break;
    const { worker } = attempt;
    const cause = `worker ${quote(worker.name)} did not confirm it within ${formatDuration(acknowledgeTimeoutMs)}`;
    state.fleet.update(worker, () => {
      if (worker.link.kind === "connected") worker.link.unresponsive = true;
    });
    disown(state, worker, attempt.alias);
    conclude(state, attempt, { outcome: "NotAcknowledged", cause }, now);
  }
}

/** For a new leader, to which silence says nothing about a worker. */
export function forgiveSilence(state: State, now: number): void {
  excuseStall(state, Number.POSITIVE_INFINITY, now);
}

/** The scheduler itself was away for so long. Each deadline is put off by that, and no more. */
export function excuseStall(state: State, stallMs: number, now: number): void {
  state.settlesAt = Math.max(state.settlesAt, now + Math.min(stallMs, RECONNECT_MS));
  for (const worker of state.fleet.workers.values()) worker.heardAt = Math.min(now, worker.heardAt + stallMs);
  for (const [attempt, sentAt] of state.unconfirmed) state.unconfirmed.set(attempt, Math.min(now, sentAt + stallMs));
}

/** It has spoken, and the scheduler is not ready to listen. */
export function excuseWorker(state: State, worker: Worker, now: number): void {
  if (worker.link.kind === "disconnected") return;
  state.fleet.heardFrom(worker, now);
  for (const attempt of worker.attempts) if (state.unconfirmed.delete(attempt)) state.unconfirmed.set(attempt, now);
}
