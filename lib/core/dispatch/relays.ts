// For a task of a few milliseconds, the trip to the scheduler and its commit cost more than the work. So the slot that
// such a task of an array wins also runs the next few, one after another. To the shares, that relay is one longer task.

import { areBrief, relayLength } from "../../policy/relay.js";
import type { Attempt } from "../common/entities.js";
import { capacityOf } from "../fleet/placement.js";
import { recordStart } from "../jobs/record-start.js";
import { readyIn } from "../queue/ready-queue.js";
import { assign } from "./assignment.js";
import type { DispatchState } from "./state.js";

/** With these it matters whether a task that was handed out has really begun, or whose turn comes next. */
const FIELDS_WITHOUT_RELAYS = ["gang", "service", "undo", "atMostOnce", "queueTimeoutMs", "limits"] as const;

export function addFollowers(state: DispatchState, first: Attempt, now: number): void {
  const { worker, kind, task, sharedUnits } = first;
  const { step } = task;
  if (!areBrief(step.recentMs) || state.settings.maxLosses === 0 || !mayLeadRelay(first)) return;
  const length = relayLength(step.recentMs ?? 0, readyIn(step), capacityOf(state, kind) / kind.slots);
  for (let place = 1; place < length; place++) {
    state.budget.spendOnStart(worker);
    const follower = { step, ordinal: task.ordinal + place };
    assign(state, recordStart(state, follower, { worker, kind, sharedUnits, follows: true }, now), now);
  }
}

function mayLeadRelay({ id, worker, task: { step, ordinal } }: Attempt): boolean {
  if (FIELDS_WITHOUT_RELAYS.some((field) => step.definition[field]) || step.job.submission.definition.failFast)
    return false;
  const isLatest = id.number === 1 && ordinal === step.first + step.started - 1 && !step.requeued?.size;
  return isLatest && !worker.abilities?.lacks?.includes("relays");
}
