// A draining worker takes no more tasks, and is released once it has none.

import { tellToStop } from "../common/effects.js";
import type { Worker } from "../common/entities.js";
import type { FleetState } from "./state.js";

export function shutDownWorker(state: FleetState, worker: Worker, isUrgent: boolean): void {
  state.fleet.update(worker, () => Object.assign(worker.link, { draining: true }));
  state.effects.tell(worker.name, { kind: "shutDown", isUrgent });
  evictServices(state, worker);
  releaseIfDrained(state, worker);
}

export function releaseIfDrained(state: FleetState, worker: Worker): void {
  if (worker.state === "draining" && worker.attempts.size + worker.strays.size === 0)
    state.effects.tell(worker.name, { kind: "release" });
}

/** A service never finishes, so it has to leave a worker that is finishing its tasks. */
export function evictServices(state: FleetState, worker: Worker): void {
  if (worker.state !== "draining" && worker.state !== "offline") return;
  for (const attempt of worker.attempts) if (attempt.task.step.definition.service) tellToStop(state, attempt);
}
