// Starting and stopping attempts: each decides, records the decision, and tells the worker.

import { minutes, seconds } from "../../base/time.js";
import type { AssignedTask, Assignment } from "../../model/farm/worker.js";
import type { AttemptId } from "../../model/job/status.js";
import type { Checkout } from "../../model/repo/repo.js";
import { isHighPriority } from "../../policy/order.js";
import type { Attempt, Job, Step, Task, TaskRef } from "../common/entities.js";
import type { Kind, Lane, Worker } from "../farm-entities.js";
import { findPlaces, hasRoom } from "../fleet/placement.js";
import { classOf, headOf, nextIn, stepsNearFront, updateStep } from "../queue/ready-queue.js";
import { hasTimeFor } from "../queue/time-limits.js";
import { pick } from "../repos/picks.js";
import { advance } from "../saga/advance.js";
import { holdRoom } from "../saga/cache-keys.js";
import type { State } from "../state.js";
import { materialsKeyOf } from "./task-inputs.js";

const POSTPONE_MS = seconds(1);
/** After this, a worker that failed to set a task up may well have recovered. */
const AVOID_MS = minutes(5);
const NOBODY: ReadonlySet<string> = new Set();

function snapshotOf(step: Step): string {
  return step.definition.snapshotId ?? step.job.submission.definition.snapshotId;
}

type Move = "started" | "postponed" | "no room";

export function startNext(state: State, lane: Lane, now: number): Move {
  if (lane.kind.pool.limitedWorkers === 0) return tryToStart(state, lane, headOf(lane) as Step, now);
  // There may be time for a shorter one.
  for (const step of stepsNearFront(lane)) {
    const move = tryToStart(state, lane, step, now);
    if (move !== "no room" || !hasRoom(lane.kind)) return move;
  }
  return "no room";
}

function tryToStart(state: State, lane: Lane, step: Step, now: number): Move {
  const placesAvoiding = (names: ReadonlySet<string>): Worker[] | undefined =>
    findPlaces(lane.kind, snapshotOf(step), (it) => !names.has(it.name) && hasTimeFor(state, it, step, now));
  const tasks = comingBack(step);
  const avoid = tasks.length > 0 ? new Set(tasks.flatMap((task) => [...(task.avoid ?? [])])) : NOBODY;
  const preferred = avoid.size > 0 ? placesAvoiding(avoid) : undefined;
  const places = preferred ?? placesAvoiding(NOBODY);
  if (!places) return "no room";
  const isRecent = ({ setupFailedAt }: Task): boolean => setupFailedAt !== undefined && now - setupFailedAt < AVOID_MS;
  if (!preferred && tasks.some(isRecent) && hasOtherWorker(state, lane.kind, avoid)) {
    for (const task of tasks) postpone(state, task, now);
    return "postponed";
  }
  start(state, lane, step, places, now);
  return "started";
}

/** Those of the tasks to start next that have run before. */
function comingBack({ requeued, gang }: Step): Task[] {
  if (!requeued?.size) return [];
  const [first] = requeued;
  return gang ? [...requeued] : [first as Task];
}

function hasOtherWorker(state: State, kind: Kind, avoid: ReadonlySet<string>): boolean {
  for (const worker of state.fleet.suitableFor(kind)) if (!avoid.has(worker.name)) return true;
  return false;
}

/** Rather than lose another attempt where it could not be set up, it waits for a worker that is busy now. */
function postpone(state: State, task: Task, now: number): void {
  updateStep(task.step, () => task.step.requeued?.delete(task));
  task.readyAt = now + POSTPONE_MS;
  state.delayed.add(task);
}

/** Starts the step's next task or, of a gang, all of them. */
export function start(state: State, lane: Lane, next: Step, places: readonly Worker[], now: number): void {
  const step = next.job.standsFor ? pick(state, next.job.standsFor, lane.kind, now) : next;
  if (!step) return;
  if (step.run && !step.run.runner && step.run.lookup !== "none") {
    state.budget.spend("starts");
    holdRoom(state, step.run, places[0] as Worker, lane.kind);
    return;
  }
  if (!isHighPriority(step.job)) lane.shareClass.starts++;
  for (const [name] of lane.kind.limits) {
    lane.kind.pool.hadTurnAt = now;
    state.limitTakers.set(name, { at: now, className: lane.shareClass.name, priority: step.job.priority });
  }
  const attempts = places.map((worker, index) => {
    state.fleet.chose(worker);
    state.budget.spendOnStart(worker);
    const task = step.gang ? { step, ordinal: step.first + index } : nextIn(step);
    return recordStart(state, task, { worker, kind: lane.kind }, now);
  });
  for (const attempt of attempts) assign(state, attempt, now);
}

export function recordStart(
  state: State,
  { step, ordinal }: TaskRef,
  { worker, kind, alias }: { worker: Worker; kind: Kind; alias?: AttemptId },
  now: number,
): Attempt {
  const { name, instance } = worker;
  const [pool, address] = [kind.pool.name, step.gang ? worker.address : ""];
  advance(state, step.job, { kind: "attemptStarted", at: now, ordinal, worker: name, instance, pool, address, alias });
  const attempt = step.job.tasks.get(ordinal)?.attempt as Attempt;
  state.effects.waited(pool, step.job.requestor.className, attempt.queueMs);
  return attempt;
}

export function assign(state: State, attempt: Attempt, now: number): void {
  state.unconfirmed.set(attempt, now);
  state.effects.tell(attempt.worker.name, { kind: "assign", assignment: assignmentOf(state, attempt) });
}

function assignmentOf(state: State, { alias, task: { step, ordinal } }: Attempt): Assignment {
  const { argv, script, handler, env, timeoutMs, input, outputs, array, slots, memory, resources, image } =
    step.definition;
  const [id, snapshotId] = [step.job.outline.idOf(ordinal), snapshotOf(step)];
  const task: AssignedTask = {
    id,
    argv,
    script,
    handler,
    env,
    timeoutMs,
    input,
    outputs,
    snapshotId,
    slots,
    memory,
    resources,
    image,
  };
  const index = ordinal - step.first;
  const { first, end } = step.undoes ?? step;
  const element = array && { index, count: end - first, item: array.items?.[index] };
  return {
    attempt: alias,
    task,
    element,
    materialsKey: materialsKeyOf({ step, ordinal }),
    peers: step.gang?.peers.slice() ?? [],
    checkout: checkoutOf(state, step.job),
  };
}

function checkoutOf(state: State, job: Job): Checkout | undefined {
  const { repo = "", revision, commit, patch = "" } = job.submission.definition;
  if (!commit) return undefined;
  const { url, branch } = state.repos.get(repo)?.stored.definition ?? { url: "", branch: "" };
  return { url, commit, patch, refs: [...new Set([`refs/heads/${branch}`, revision ?? commit, commit])] };
}

export function preempt(state: State, attempt: Attempt, now: number): void {
  const { job } = attempt.task.step;
  advance(state, job, { kind: "attemptPreempted", at: now, ordinal: attempt.id.ordinal });
  classOf(job, attempt.kind).preempted++;
  tellToStop(state, attempt);
}

export function tellToStop(state: State, { worker, alias }: Attempt): void {
  state.effects.tell(worker.name, { kind: "stop", attempt: alias });
}

/** A service never finishes, so it has to leave a worker that is finishing its tasks. */
export function evictServices(state: State, worker: Worker): void {
  if (worker.state !== "draining" && worker.state !== "offline") return;
  for (const attempt of worker.attempts) if (attempt.task.step.definition.service) tellToStop(state, attempt);
}
