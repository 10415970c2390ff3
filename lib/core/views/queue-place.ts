// Where a ready step stands in its lane, and when it should reach the front.

import { seconds } from "../../base/time.js";
import { ORDERINGS } from "../../policy/order.js";
import type { Job, Lane, Step } from "../common/entities.js";
import { type EndOf, soonestRoom } from "../dispatch/forecast.js";
import { capacityOf } from "../fleet/placement.js";
import { knownMs } from "../queue/duration-history.js";
import { isBackfill } from "../queue/forced.js";
import { holdingOf } from "../queue/holdings.js";
import { queueOf, readyIn } from "../queue/ready-queue.js";
import type { QueueState } from "../queue/state.js";

const START_UP_MS = seconds(2);

export interface Ahead {
  tasks: number;
  /** NaN if one's duration is unknown. */
  slotMs: number;
}

/** All the tasks of a higher priority, one of each other job that is ahead now, and those before it in its own job. */
export function aheadInLane(state: QueueState, lane: Lane, job: Job, wanted: ReadonlySet<Step>): (step: Step) => Ahead {
  const { kind } = lane;
  const count = (ahead: Ahead, step: Step, tasks: number): void => {
    ahead.tasks += tasks;
    ahead.slotMs += tasks * kind.slots * (knownMs(state, step) ?? Number.NaN);
  };
  const ofOtherJobs: Ahead = { tasks: 0, slotMs: 0 };
  const { order } = lane.shareClass;
  const { running, turn } = holdingOf(job.requestor, kind);
  const own = job.requestor.queues.get(kind);
  for (const requestorQueue of queueOf(lane)) {
    for (const other of requestorQueue.jobs) {
      const rank =
        requestorQueue === own
          ? ORDERINGS[order].jobs(other, job)
          : ORDERINGS[order].requestors(
              { running: requestorQueue.running, turn: requestorQueue.turn, best: other },
              { running, turn, best: job },
            );
      if (rank >= 0) break;
      if (job.submission.definition.kind === "forced" && isBackfill(other.job)) continue;
      const isInTurns =
        other.priority === job.priority
          ? order === "fair" || order === "even"
          : order === "even" && requestorQueue !== own;
      if (other.job.isStandIn || isInTurns) count(ofOtherJobs, other.steps.first() as Step, kind.members);
      else for (const step of other.steps) count(ofOtherJobs, step, readyIn(step));
    }
  }
  const aheadOf = new Map<Step, Ahead>();
  const soFar = { ...ofOtherJobs };
  for (const step of job.queues.get(kind)?.steps ?? []) {
    if (wanted.has(step)) aheadOf.set(step, { ...soFar });
    if (aheadOf.size === wanted.size) break;
    count(soFar, step, readyIn(step));
  }
  return (step) => aheadOf.get(step) ?? soFar;
}

/** A task that has just overrun should end any moment. Without a history, or long past it, its end is unknown. */
export function knownEnds(state: QueueState, now: number): EndOf {
  return ({ task, startedAt, stop }) => {
    const ms = knownMs(state, task.step) ?? Number.NaN;
    if (stop) return now;
    return now - startedAt <= 2 * ms + START_UP_MS ? startedAt + ms : Number.NaN;
  };
}

/** When room is first expected, and then the time for the work ahead to pass through the class's part of the pool. */
export function startEstimator(
  state: QueueState,
  { kind, judge }: Lane,
  now: number,
): (ahead: Ahead) => number | undefined {
  const firstRoom = soonestRoom(state, kind, knownEnds(state, now), now)?.at ?? Number.NaN;
  const slots = Math.min((judge.account.due / judge.amount) * kind.slots, capacityOf(state, kind));
  return ({ slotMs }) => {
    const at = firstRoom + slotMs / slots;
    return Number.isFinite(at) ? at : undefined;
  };
}
