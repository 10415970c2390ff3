import { compareText } from "../model/text.js";
import type { Step } from "./entities.js";
import { advance } from "./saga.js";
import type { State } from "./state.js";

/** Turns each broadcast that is ready into a task for each matching worker, once there is one. */
export function sendBroadcasts(state: State, now: number): void {
  if (now < state.settlesAt) return;
  for (const step of state.broadcasts) {
    if (step.job.states.get(step.first) === "waiting" && !send(state, step, now)) continue;
    state.broadcasts.delete(step);
  }
}

function send(state: State, { job, kinds, first }: Step, now: number): boolean {
  const workers = kinds.flatMap((kind) => [...state.fleet.suitableFor(kind)].map((worker) => worker.name));
  if (workers.length === 0) return false;
  advance(state, job, { kind: "taskBroadcast", at: now, ordinal: first, workers: workers.sort(compareText) });
  return true;
}
