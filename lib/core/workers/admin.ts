// What admins do.

import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import type { Settings } from "../../model/config/settings.js";
import { classifierFor } from "../../policy/classify.js";
import { evictServices } from "../dispatch/start.js";
import { shutDownWorker } from "../fleet/draining.js";
import { withdraw } from "../queue/ready-queue.js";
import type { State } from "../state.js";
import { summarizeJob } from "../views/jobs.js";
import { clearRecord } from "./quarantine.js";

/** Takes settings that have been checked. */
export function changeSettings(state: State, change: Partial<Settings>, now: number): void {
  state.settings = { ...state.settings, ...change };
  state.limits.setTotals([...state.settings.limits]);
  for (const pool of state.fleet.pools) pool.classes.accrue(now);

  const mayMove = change.percents || change.requestors || change.orders;
  if (mayMove) state.classify = classifierFor(state.settings);
  // Each leaves its class before the tables change, since that class may be about to go, or to be ordered anew.
  const moves = [...(mayMove ? state.requestors.values() : [])]
    .map((requestor) => ({ requestor, className: state.classify(requestor.name).className }))
    .filter(({ requestor, className }) => className !== requestor.className || change.orders)
    .map((move) => ({ ...move, restore: withdraw(move.requestor) }));
  state.fleet.configure(state.settings);
  for (const { requestor, className, restore } of moves) {
    requestor.className = className;
    restore();
    for (const job of requestor.jobs) if (!job.standsFor) state.effects.journal.jobChanged(summarizeJob(job));
  }
}

/** Without a name, all of them. Returns the names of those that were told. */
export function shutDownWorkers(state: State, name: string | undefined, isUrgent: boolean): string[] {
  const workers = [...state.fleet.workers.values()].filter(
    (it) => it.state !== "disconnected" && it.name === (name ?? it.name),
  );
  if (name !== undefined && workers.length === 0) {
    throw new Refusal("NOT_FOUND", `no worker named ${quote(name)} is connected`);
  }
  for (const worker of workers) shutDownWorker(state, worker, isUrgent);
  return workers.map((worker) => worker.name).sort();
}

/** Returns how many tasks it has yet to finish. */
export function offlineWorker(state: State, name: string): number {
  return changeMark(state, name, () => state.fleet.offline.add(name));
}

export function reinstateWorker(state: State, name: string): void {
  changeMark(state, name, () => {
    state.fleet.offline.delete(name);
    const worker = state.fleet.workers.get(name);
    if (worker?.link.kind !== "connected" || !worker.link.unresponsive) return;
    worker.link.unresponsive = false;
    worker.strays.clear();
  });
  clearRecord(state, name);
}

function changeMark(state: State, name: string, change: () => void): number {
  const { fleet } = state;
  const worker = fleet.workers.get(name);
  if (worker) fleet.update(worker, change);
  else if (fleet.offline.has(name) || fleet.quarantines.has(name)) change();
  else throw new Refusal("NOT_FOUND", `there is no worker named ${quote(name)}`);
  if (worker) evictServices(state, worker);
  return worker?.attempts.size ?? 0;
}
