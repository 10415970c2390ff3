// Starts a lane's next task: finds its workers, records the decision, and tells them.

import { seconds } from "../../base/time.js";
import { isSuspect } from "../../policy/health.js";
import { isHighPriority } from "../../policy/order.js";
import { LONG_PATIENCE_MS } from "../../policy/retry.js";
import type { Attempt, Kind, Lane, Step, Task, Worker } from "../common/entities.js";
import { findPlaces, hasRoom } from "../fleet/placement.js";
import { recordStart } from "../jobs/record-start.js";
import { holdRoom } from "../jobs/reuse.js";
import { forcedIn, isBackfill } from "../queue/forced.js";
import { headOf, nextIn, stepsNearFront, updateStep } from "../queue/ready-queue.js";
import { checkTimeLeft } from "../queue/time-limits.js";
import { pick } from "../repos/picks.js";
import { assign, snapshotOfStep } from "./assignment.js";
import { mayStart } from "./demand.js";
import { addFollowers } from "./relays.js";
import type { DispatchState } from "./state.js";

const POSTPONE_MS = seconds(1);
const NOBODY: ReadonlySet<string> = new Set();

type Move = "started" | "postponed" | "no room";

export function startNext(state: DispatchState, lane: Lane, now: number): Move {
  if (lane.shareClass.forced.size > 0 && isBackfill((headOf(lane) as Step).job)) {
    for (const { lane: own, jobQueue } of forcedIn(lane.shareClass)) {
      const move = mayStart(state, own) ? tryToStart(state, own, jobQueue.steps.first() as Step, now) : "no room";
      if (move !== "no room") return move;
    }
  }
  if (lane.kind.pool.limitedWorkers === 0) return tryToStart(state, lane, headOf(lane) as Step, now);
  // There may be time for a shorter one.
  for (const step of stepsNearFront(lane)) {
    const move = tryToStart(state, lane, step, now);
    if (move !== "no room" || !hasRoom(lane.kind)) return move;
  }
  return "no room";
}

function tryToStart(state: DispatchState, lane: Lane, step: Step, now: number): Move {
  const placesAvoiding = (names: ReadonlySet<string>): Worker[] | undefined =>
    findPlaces(lane.kind, snapshotOfStep(step), (it) => !names.has(it.name) && checkTimeLeft(state, it, step, now));
  const tasks = comingBack(step);
  const avoid = tasks.length > 0 ? new Set(tasks.flatMap((task) => [...(task.avoid ?? [])])) : NOBODY;
  const preferred = avoid.size > 0 ? placesAvoiding(avoid) : undefined;
  const places = preferred ?? placesAvoiding(NOBODY);
  if (!places) return "no room";
  if (!preferred && tasks.some((task) => isPatient(task, places, now)) && hasOtherWorker(state, lane.kind, avoid)) {
    for (const task of tasks) postpone(state, task, now);
    return "postponed";
  }
  const [attempt] = start(state, lane, step, places, now);
  if (attempt) addFollowers(state, attempt, now);
  return "started";
}

/** Those of the tasks to start next that have run before. */
function comingBack({ requeued, gang }: Step): Task[] {
  if (!requeued?.size) return [];
  const [first] = requeued;
  return gang ? [...requeued] : [first as Task];
}

/** Whether it would still rather wait than go back to these workers. */
function isPatient({ avoidUntil }: Task, places: readonly Worker[], now: number): boolean {
  return avoidUntil !== undefined && now < avoidUntil + (places.some(isSuspect) ? LONG_PATIENCE_MS : 0);
}

function hasOtherWorker(state: DispatchState, kind: Kind, avoid: ReadonlySet<string>): boolean {
  for (const worker of state.fleet.suitableFor(kind)) if (!avoid.has(worker.name)) return true;
  return false;
}

/** Rather than lose another attempt where it has failed, it waits for a worker that is busy now. */
function postpone(state: DispatchState, task: Task, now: number): void {
  updateStep(task.step, () => task.step.requeued?.delete(task));
  task.readyAt = now + POSTPONE_MS;
  state.saga.delayed.add(task);
}

/** Starts the step's next task or, of a gang, all of them. */
export function start(state: DispatchState, lane: Lane, next: Step, places: readonly Worker[], now: number): Attempt[] {
  const step = next.job.isStandIn ? pick(state, next.job, lane.kind, now) : next;
  if (!step) return [];
  if (step.run && !step.run.runner && step.run.lookup !== "none") {
    state.budget.spend("starts");
    holdRoom(state, step.run, places[0] as Worker, lane.kind);
    return [];
  }
  if (!isHighPriority(step.job)) lane.shareClass.starts++;
  for (const [name] of lane.kind.limits) {
    lane.kind.pool.servedAt = now;
    state.dispatch.limitTakers.set(name, { at: now, requestor: step.job.requestor, priority: step.job.priority });
  }
  const attempts = places.map((worker, index) => {
    state.fleet.notePlacement(worker);
    state.budget.spendOnStart(worker);
    const task = step.gang ? { step, ordinal: step.first + index } : nextIn(step);
    return recordStart(state, task, { worker, kind: lane.kind }, now);
  });
  for (const attempt of attempts) assign(state, attempt, now);
  return attempts;
}
