import { compareText } from "../../base/text.js";
import type { Step } from "../common/entities.js";
import { advance } from "../saga/advance.js";
import type { SagaState } from "../saga/state.js";

/** Turns each broadcast that is ready into a task for each matching worker, once there is one. */
export function sendBroadcasts(state: SagaState, now: number): void {
  if (now < state.reconnectsUntil) return;
  for (const [step, known] of [...state.saga.broadcasts]) {
    if (!state.budget.allows("copies")) return;
    // It comes back at the end, so that broadcasts take turns.
    state.saga.broadcasts.delete(step);
    if (step.job.states.get(step.first) !== "waiting") continue;
    const left = known ?? workersLeft(state, step);
    if (left.length === 0 && !step.added) state.saga.broadcasts.set(step, undefined);
    else send(state, step, left, now);
  }
}

/** After a restart, some may have their task already. */
function workersLeft({ fleet }: SagaState, { kinds, added = [] }: Step): string[] {
  const done = new Set(added.map(({ definition }) => definition.worker));
  const names = kinds.flatMap((kind) => [...fleet.suitableFor(kind)].map((worker) => worker.name));
  return names.filter((name) => !done.has(name)).sort((a, b) => compareText(b, a));
}

function send(state: SagaState, step: Step, left: string[], now: number): void {
  const workers: string[] = [];
  while (left.length > 0 && state.budget.take("copies")) workers.push(left.pop() as string);
  const hasMore = left.length > 0;
  if (hasMore) state.saga.broadcasts.set(step, left);
  advance(state, step.job, { kind: "taskBroadcast", at: now, ordinal: step.first, workers, hasMore });
}
