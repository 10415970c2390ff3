// For a task of a few milliseconds, the trip to the scheduler and its commit cost more than the work. So the slot that
// such a task of an array wins also runs the next few, one after another. To the shares, that relay is one longer task.

import { areBrief, relayLength } from "../../policy/relay.js";
import type { Attempt } from "../common/entities.js";
import { capacityOf } from "../fleet/placement.js";
import { endAttempt } from "../jobs/end-attempt.js";
import { recordStart } from "../jobs/record-start.js";
import { readyIn } from "../queue/ready-queue.js";
import { isAborted } from "../saga/abort.js";
import { advance } from "../saga/advance.js";
import { assign } from "./assignment.js";
import type { DispatchState } from "./state.js";

export function addFollowers(state: DispatchState, first: Attempt, now: number): void {
  const { worker, kind, task } = first;
  const { step } = task;
  if (!areBrief(step.recentMs) || !mayLeadRelay(first)) return;
  const length = relayLength(step.recentMs ?? 0, readyIn(step), capacityOf(state, kind) / kind.slots);
  for (let place = 1; place < length; place++) {
    state.budget.spendOnStart(worker);
    const follower = { step, ordinal: task.ordinal + place };
    assign(state, recordStart(state, follower, { worker, kind, follows: true }, now), now);
  }
}

/** Not where it matters whether a task that was handed out has really begun. */
function mayLeadRelay({ id, worker, task: { step, ordinal } }: Attempt): boolean {
  const { gang, service, undo, atMostOnce, queueTimeoutMs } = step.definition;
  if (gang || service || undo || atMostOnce || queueTimeoutMs || step.job.submission.definition.failFast) return false;
  const isLatest = id.number === 1 && ordinal === step.first + step.started - 1 && !step.requeued?.size;
  return isLatest && !worker.abilities?.lacks?.includes("relays");
}

/** Its worker has given it back unbegun. */
export function takeBack(state: DispatchState, attempt: Attempt, now: number): void {
  const { step, ordinal } = attempt.task;
  if (isAborted(step)) endAttempt(state, attempt, { outcome: "UserRequested", cause: "", runMs: 0 }, now);
  else advance(state, step.job, { kind: "attemptReturned", at: now, ordinal });
}
