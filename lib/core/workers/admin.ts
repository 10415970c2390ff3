// What admins do to workers.

import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import { evictServices, shutDownWorker } from "../fleet/draining.js";
import { clearRecord } from "./quarantine.js";
import type { WorkersState } from "./state.js";

/** Without a name, all of them. Returns the names of those that were told. */
export function shutDownWorkers(state: WorkersState, name: string | undefined, isUrgent: boolean): string[] {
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
export function offlineWorker(state: WorkersState, name: string, cause = ""): number {
  return changeMark(state, name, () => state.fleet.offline.set(name, cause));
}

export function reinstateWorker(state: WorkersState, name: string): void {
  changeMark(state, name, () => {
    state.fleet.offline.delete(name);
    const worker = state.fleet.workers.get(name);
    if (worker?.link.kind !== "connected" || !worker.link.unresponsive) return;
    worker.link.unresponsive = false;
    worker.strays.clear();
  });
  clearRecord(state, name);
}

function changeMark(state: WorkersState, name: string, change: () => void): number {
  const { fleet } = state;
  const worker = fleet.workers.get(name);
  if (worker) fleet.update(worker, change);
  else if (fleet.offline.has(name) || fleet.quarantines.has(name)) change();
  else throw new Refusal("NOT_FOUND", `there is no worker named ${quote(name)}`);
  if (worker) evictServices(state, worker);
  return worker?.attempts.size ?? 0;
}
