// A worker is blamed only on evidence: several tasks fail on it, or cannot be set up there, and that works elsewhere.

import { plural } from "../../base/text.js";
import { days, minutes, seconds } from "../../base/time.js";
import { asCause } from "../../model/cause.js";
import { countAttempt, isSuspect, tellsAgainst } from "../../policy/health.js";
import type { Attempt, Worker } from "../common/entities.js";
import { kindsFor } from "../fleet/matching.js";
import type { WorkersState } from "./state.js";

const STRIKES = 3;
const FIRST_QUARANTINE_MS = seconds(30);
export const LONGEST_QUARANTINE_MS = minutes(30);
/** A worker that has not come back by then starts with a clean record. */
const REMEMBERED_MS = days(1);

export function noteLaunch(state: WorkersState, { worker, kind }: Attempt, now: number): void {
  kind.lastSetUpOn = worker;
  const hasRecord = worker.strikes.size > 0 || state.fleet.quarantines.has(worker.name);
  if (hasRecord && worker.state !== "quarantined") {
    worker.strikes.clear();
    if (!isSuspect(worker)) clearRecord(state, worker.name);
  }
  for (const suspect of state.health.suspects) judgeWorker(state, suspect, now);
}

/** A task that fails again where it has failed says nothing new of the worker. */
export function noteFailure({ worker, task }: Attempt, cause: string, now: number): void {
  if (task.avoid?.has(worker.name) || task.step.definition.service) return;
  countAttempt(worker, true, now);
  worker.lastFailure = cause;
}

export function noteSuccess(state: WorkersState, attempt: Attempt, now: number): void {
  const { worker: witness, task } = attempt;
  countAttempt(witness, false, now);
  if (task.avoid || !isSuspect(witness)) witness.provenFailures = 0;
  noteLaunch(state, attempt, now);
  if (!task.avoid || witness.state !== "active") return;
  for (const name of task.avoid) {
    const worker = state.fleet.workers.get(name);
    if (!worker || worker.state === "quarantined" || !tellsAgainst(worker, witness)) continue;
    if (++worker.provenFailures < strikesFor(state, worker)) continue;
    const tasks = plural(worker.provenFailures, "task");
    quarantine(state, worker, `${tasks} failed here and then succeeded elsewhere; lately, ${worker.lastFailure}`, now);
  }
}

/** One that has been quarantined before is on probation. */
function strikesFor({ fleet }: WorkersState, worker: Worker): number {
  return fleet.quarantines.has(worker.name) ? 1 : STRIKES;
}

export function noteSetupFailure(
  state: WorkersState,
  { worker, kind, task }: Attempt,
  cause: string,
  now: number,
): void {
  const elsewhere = [...(task.avoid ?? [])].filter((name) => name !== worker.name);
  // It has failed on another worker too, so the fault is the task's.
  for (const name of elsewhere) state.fleet.workers.get(name)?.strikes.delete(task);
  if (elsewhere.length > 0 || worker.state === "quarantined") return;
  worker.strikes.set(task, { kind, cause });
  for (const oldest of worker.strikes.keys()) if (worker.strikes.size > STRIKES) worker.strikes.delete(oldest);
  state.health.suspects.add(worker);
  judgeWorker(state, worker, now);
}

function judgeWorker(state: WorkersState, worker: Worker, now: number): void {
  const needed = strikesFor(state, worker);
  if (worker.strikes.size < needed || state.fleet.workers.get(worker.name) !== worker) {
    state.health.suspects.delete(worker);
    return;
  }
  const proven = [...worker.strikes.values()].filter(
    ({ kind: { lastSetUpOn } }) => lastSetUpOn && lastSetUpOn !== worker && lastSetUpOn.strikes.size === 0,
  );
  if (proven.length >= needed)
    quarantine(state, worker, `${plural(proven.length, "task")} in a row ${proven.at(-1)?.cause}`, now);
}

function quarantine(state: WorkersState, worker: Worker, why: string, now: number): void {
  const rounds = (state.fleet.quarantines.get(worker.name)?.rounds ?? 0) + 1;
  const until = now + Math.min(FIRST_QUARANTINE_MS * 2 ** (rounds - 1), LONGEST_QUARANTINE_MS);
  const cause = asCause(why);
  state.fleet.update(worker, () => state.fleet.quarantines.set(worker.name, { until, rounds, cause }));
  state.effects.journal.quarantineChanged(worker.name, { until, rounds, cause });
  state.effects.journal.happened({
    type: "worker.quarantined",
    at: now,
    worker: worker.name,
    quarantine: { until, rounds, cause },
  });
  for (const kind of kindsFor(worker)) if (kind.lastSetUpOn === worker) kind.lastSetUpOn = undefined;
  worker.strikes.clear();
  worker.provenFailures = 0;
  state.health.suspects.delete(worker);
}

export function endQuarantines(state: WorkersState, now: number): void {
  for (const [name, record] of state.fleet.quarantines) {
    if (now >= record.until + REMEMBERED_MS) clearRecord(state, name);
    else if (now >= record.until && !record.isOver) change(state, name, () => Object.assign(record, { isOver: true }));
  }
}

export function clearRecord(state: WorkersState, name: string): void {
  const worker = state.fleet.workers.get(name);
  worker?.strikes.clear();
  if (worker) worker.failureRate = 0;
  if (!state.fleet.quarantines.has(name)) return;
  change(state, name, () => state.fleet.quarantines.delete(name));
  state.effects.journal.quarantineChanged(name);
}

function change({ fleet }: WorkersState, name: string, edit: () => void): void {
  const worker = fleet.workers.get(name);
  if (worker) fleet.update(worker, edit);
  else edit();
}
