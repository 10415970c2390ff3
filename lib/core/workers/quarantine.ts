// A worker is blamed for failed set-ups only on evidence: several different tasks, of a kind that works elsewhere.

import { plural } from "../../base/text.js";
import { days, minutes, seconds } from "../../base/time.js";
import { asCause } from "../../model/cause.js";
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
  if (hasRecord && worker.state !== "quarantined") clearRecord(state, worker.name);
  for (const suspect of state.health.suspects) judgeWorker(state, suspect, now);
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
  const earlier = state.fleet.quarantines.get(worker.name);
  const needed = earlier ? 1 : STRIKES;
  if (worker.strikes.size < needed || state.fleet.workers.get(worker.name) !== worker) {
    state.health.suspects.delete(worker);
    return;
  }
  const proven = [...worker.strikes.values()].filter(
    ({ kind: { lastSetUpOn } }) => lastSetUpOn && lastSetUpOn !== worker && lastSetUpOn.strikes.size === 0,
  );
  if (proven.length < needed) return;

  const rounds = (earlier?.rounds ?? 0) + 1;
  const until = now + Math.min(FIRST_QUARANTINE_MS * 2 ** (rounds - 1), LONGEST_QUARANTINE_MS);
  const cause = asCause(`${plural(proven.length, "task")} in a row ${proven.at(-1)?.cause}`);
  state.fleet.update(worker, () => state.fleet.quarantines.set(worker.name, { until, rounds, cause }));
  state.effects.journal.quarantineChanged(worker.name, { until, rounds, cause });
  for (const kind of kindsFor(worker)) if (kind.lastSetUpOn === worker) kind.lastSetUpOn = undefined;
  worker.strikes.clear();
  state.health.suspects.delete(worker);
}

export function endQuarantines(state: WorkersState, now: number): void {
  for (const [name, quarantine] of state.fleet.quarantines) {
    if (now >= quarantine.until + REMEMBERED_MS) clearRecord(state, name);
    else if (now >= quarantine.until && !quarantine.isOver)
      change(state, name, () => Object.assign(quarantine, { isOver: true }));
  }
}

export function clearRecord(state: WorkersState, name: string): void {
  state.fleet.workers.get(name)?.strikes.clear();
  if (!state.fleet.quarantines.has(name)) return;
  change(state, name, () => state.fleet.quarantines.delete(name));
  state.effects.journal.quarantineChanged(name);
}

function change({ fleet }: WorkersState, name: string, edit: () => void): void {
  const worker = fleet.workers.get(name);
  if (worker) fleet.update(worker, edit);
  else edit();
}
