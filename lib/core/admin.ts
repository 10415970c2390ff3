// What admins do.
import { Refusal } from "../model/refusal.js";
import type { Settings } from "../model/settings.js";
import { quote } from "../model/text.js";
import { evictServices } from "./attempts.js";
import { moveRequestor } from "./ready-queue.js";
import type { State } from "./state.js";
import { summarizeJob } from "./views.js";

/** Takes settings that have been checked. */
export function changeSettings(state: State, change: Partial<Settings>, now: number): void {
  state.settings = { ...state.settings, ...change };
  if (!change.percents && !change.requestors) return;
  state.classes.accrue(now);
  state.classes.configure(state.settings);
  for (const requestor of state.requestors.values()) {
    const shareClass = state.classes.classOf(requestor.name);
    if (shareClass === requestor.shareClass) continue;
    moveRequestor(requestor, shareClass);
    for (const job of requestor.jobs) state.effects.journal.jobChanged(summarizeJob(job));
  }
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
}

function changeMark(state: State, name: string, change: () => void): number {
  const { fleet } = state;
  const worker = fleet.workers.get(name);
  if (worker) fleet.update(worker, change);
  else if (fleet.offline.has(name)) change();
  else throw new Refusal("NOT_FOUND", `there is no worker named ${quote(name)}`);
  if (worker) evictServices(state, worker);
  return worker?.attempts.size ?? 0;
}
