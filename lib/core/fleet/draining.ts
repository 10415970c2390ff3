// A draining worker takes no more tasks, and is released once it has none.

import { evictServices } from "../dispatch/start.js";
import type { Worker } from "../farm-entities.js";
import type { State } from "../state.js";

export function shutDownWorker(state: State, worker: Worker, isUrgent: boolean): void {
  state.fleet.update(worker, () => Object.assign(worker.link, { draining: true }));
  state.effects.tell(worker.name, { kind: "shutDown", isUrgent });
  evictServices(state, worker);
  releaseIfDrained(state, worker);
}

export function releaseIfDrained(state: State, worker: Worker): void {
  if (worker.state === "draining" && worker.attempts.size + worker.strays.size === 0)
    state.effects.tell(worker.name, { kind: "release" });
}
