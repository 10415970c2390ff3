// Ready tasks wait in three nested queues: a lane's requestors, a requestor's jobs, and a job's steps.

import { SortedSet } from "../../base/sorted-set.js";
import { ORDERINGS, type Standing } from "../../policy/order.js";
import { book } from "../common/accounts.js";
import type {
  Attempt,
  Job,
  JobQueue,
  Kind,
  Lane,
  Requestor,
  RequestorQueue,
  ShareClass,
  Step,
  Task,
  TaskRef,
} from "../common/entities.js";
import { StepQueue } from "../common/step-queue.js";
import { classNamed } from "../fleet/classes.js";
import { markKind } from "../fleet/startable.js";
import { UNKNOWN_DURATION_MS } from "./duration-history.js";
import { addHeld, holdingOf } from "./holdings.js";

export function readyIn(step: Step): number {
  if (!step.isOpen || step.job.heldBy) return 0;
  return step.end - step.first - step.started - (step.withheld ?? 0) + (step.requeued?.size ?? 0);
}

export function classOf({ requestor }: Job, { pool }: Kind): ShareClass {
  return classNamed(pool, requestor.className);
}

/** The lane's requestors, the next to be served first. */
export function queueOf(lane: Lane): SortedSet<RequestorQueue> {
  if (lane.rankChangesSeen !== lane.rankChanges.count) catchUp(lane);
  return lane.queue;
}

export function headOf(lane: Lane): Step | undefined {
  return queueOf(lane).first()?.best.steps.first();
}

/** All that have a ready task, in no particular order. It may be left before the end. */
export function* stepsIn({ queue }: Lane): Generator<Step> {
  for (const requestorQueue of queue) for (const jobQueue of requestorQueue.jobs) yield* jobQueue.steps;
}

const JOBS_LOOKED_AT = 50;

/** The first and the last step of each job near the front of the lane, in the order of the queue. */
export function* stepsNearFront(lane: Lane): Generator<Step> {
  let jobs = 0;
  for (const requestorQueue of queueOf(lane)) {
    for (const { steps } of requestorQueue.jobs) {
      yield* new Set([steps.first(), steps.last()] as Step[]);
      if (++jobs === JOBS_LOOKED_AT) return;
    }
  }
}

/** One that has run before goes ahead of the rest of its step. */
export function nextIn(step: Step): TaskRef {
  return step.requeued?.values().next().value ?? { step, ordinal: step.first + step.started };
}

/** Every change to what a step has ready goes through here. */
export function updateStep(step: Step, change: () => void): void {
  const before = readyIn(step);
  change();
  const after = readyIn(step);
  if (after === before) return;
  for (const kind of step.kinds) {
    const lane = laneOf(step.job, kind);
    if (before === 0) enqueue(step, lane);
    if (after === 0) dequeue(step, lane);
    lane.shareClass.waitingTasks += after - before;
    if (step.expectedMs === UNKNOWN_DURATION_MS) lane.unknownTasks += after - before;
    else lane.knownMs += (after - before) * Math.round(step.expectedMs);
    addLoad(lane, "waiting", after - before);
  }
}

export function setStanding(job: Job, standing: Standing): void {
  job.standing = standing;
  noteRankChange(job);
}

/** Counts an attempt in or out. */
export function countRunning(attempt: Attempt, sign: 1 | -1): void {
  const { job } = attempt.task.step;
  job.running += sign;
  addHeld(job.requestor, attempt.kind, sign);
  noteRankChange(job);

  const lane = laneOf(job, attempt.kind);
  book(lane.uses, "held", sign);
  addLoad(lane, "running", sign);
  if (sign < 0) lane.shareClass.attempts.delete(attempt);
  else noteLaneStart(lane, attempt);
}

/** By another of the same step and kind. */
export function replaceRunning(earlier: Attempt, later: Attempt): void {
  const { job } = later.task.step;
  const lane = laneOf(job, later.kind);
  noteRankChange(job);
  noteLaneStart(lane, later);
  lane.shareClass.attempts.delete(earlier);
}

const SERVED_LANES_KEPT = 32;

function noteLaneStart(lane: Lane, attempt: Attempt): void {
  const { attempts, servedLanes } = lane.shareClass;
  attempts.add(attempt);
  lane.startedAt = Math.max(lane.startedAt ?? 0, attempt.startedAt);
  lane.shareClass.startedAt = Math.max(lane.shareClass.startedAt ?? 0, attempt.startedAt);
  if (servedLanes.size === 1 && servedLanes.has(lane)) return;
  servedLanes.delete(lane);
  for (const oldest of servedLanes.add(lane)) {
    if (servedLanes.size <= SERVED_LANES_KEPT) return;
    servedLanes.delete(oldest);
  }
}

/** Takes a requestor's work out of its class. Returns a function that puts it into whichever it has by then. */
export function withdraw(requestor: Requestor): () => void {
  const steps = [...requestor.jobs].flatMap((job) =>
    [...job.queues.values()].flatMap((jobQueue) => [...jobQueue.steps]),
  );
  const attempts = [...requestor.jobs].flatMap(attemptsOf);
  for (const step of steps) setOpen(step, false);
  for (const attempt of attempts) countRunning(attempt, -1);
  return () => {
    for (const attempt of attempts) countRunning(attempt, 1);
    for (const step of steps) setOpen(step, true);
  };
}

export function setOpen(step: Step, isOpen: boolean): void {
  updateStep(step, () => {
    step.isOpen = isOpen;
  });
}

/** Those that are on a worker. */
export function attemptsOf(job: Job): Attempt[] {
  return [...job.tasks.values()].flatMap(({ attempt }) => (attempt?.worker.attempts.has(attempt) ? attempt : []));
}

function enqueue(step: Step, lane: Lane): void {
  const [{ job }, { kind }] = [step, lane];
  const { requestor, id, priority, running, standing } = job;
  const jobQueue = job.queues.get(kind) ?? {
    job,
    id,
    priority,
    running,
    standing,
    steps: new StepQueue<Step>(ORDERINGS[lane.shareClass.order].steps),
  };
  jobQueue.steps.add(step);
  markKind(kind);
  if (jobQueue.steps.size > 1) return;
  job.queues.set(kind, jobQueue);
  const { forced } = lane.shareClass;
  if (job.submission.definition.kind === "forced") forced.set(lane, (forced.get(lane) ?? new Set()).add(jobQueue));

  let requestorQueue = requestor.queues.get(kind);
  requestorQueue?.lane.queue.delete(requestorQueue);
  requestorQueue ??= {
    lane,
    jobs: new SortedSet<JobQueue>(ORDERINGS[lane.shareClass.order].jobs),
    best: jobQueue,
    running: 0,
    turn: 0,
  };
  requestor.queues.set(kind, requestorQueue);
  requestorQueue.jobs.add(jobQueue);
  lane.jobCount++;
  putBack(requestorQueue, requestor);
}

function dequeue(step: Step, lane: Lane): void {
  const [{ job }, { kind }] = [step, lane];
  const [jobQueue, requestorQueue] = [job.queues.get(kind), job.requestor.queues.get(kind)];
  jobQueue?.steps.delete(step);
  if (!requestorQueue || jobQueue?.steps.size !== 0) return;
  job.queues.delete(kind);
  const { forced } = lane.shareClass;
  if (forced.get(lane)?.delete(jobQueue) && forced.get(lane)?.size === 0) forced.delete(lane);

  lane.queue.delete(requestorQueue);
  requestorQueue.jobs.delete(jobQueue);
  lane.jobCount--;
  if (requestorQueue.jobs.size > 0) putBack(requestorQueue, job.requestor);
  else job.requestor.queues.delete(kind);
}

function noteRankChange({ requestor, queues }: Job): void {
  if (requestor.queues.size > 0) requestor.rankChanges.add({ requestor, queues });
}

function catchUp(lane: Lane): void {
  const rankChanges = lane.rankChanges.since(lane.rankChangesSeen, lane.jobCount);
  lane.rankChangesSeen = lane.rankChanges.count;
  if (rankChanges) for (const { requestor, queues } of rankChanges) rerank(lane, requestor, queues.get(lane.kind));
  else for (const jobQueue of jobsIn(lane)) rerank(lane, jobQueue.job.requestor, jobQueue);
}

function jobsIn({ queue, jobCount }: Lane): JobQueue[] {
  // With hundreds of kinds most lanes have one job, and a pass reads them all.
  if (jobCount === 1) return [(queue.first() as RequestorQueue).best];
  return [...queue].flatMap(({ jobs }) => [...jobs]);
}

/** Moves the requestor, and one of its jobs, to the places that their ranks have now. */
function rerank(lane: Lane, requestor: Requestor, jobQueue: JobQueue | undefined): void {
  const requestorQueue = requestor.queues.get(lane.kind);
  const hasMoved =
    jobQueue && (jobQueue.running !== jobQueue.job.running || jobQueue.standing !== jobQueue.job.standing);
  if (requestorQueue?.lane !== lane) return;
  const { running, turn } = holdingOf(requestor, lane.kind);
  if (!hasMoved && requestorQueue.running === running && requestorQueue.turn === turn) return;
  lane.queue.delete(requestorQueue);
  if (hasMoved) {
    requestorQueue.jobs.delete(jobQueue);
    jobQueue.running = jobQueue.job.running;
    jobQueue.standing = jobQueue.job.standing;
    requestorQueue.jobs.add(jobQueue);
  }
  putBack(requestorQueue, requestor);
}

/** Puts a requestor that is out of its lane's queue back in, at its new place. */
function putBack(requestorQueue: RequestorQueue, requestor: Requestor): void {
  requestorQueue.best = requestorQueue.jobs.first() as JobQueue;
  ({ running: requestorQueue.running, turn: requestorQueue.turn } = holdingOf(requestor, requestorQueue.lane.kind));
  requestorQueue.lane.queue.add(requestorQueue);
}

function addLoad(lane: Lane, load: "running" | "waiting", tasks: number): void {
  const { shareClass, kind } = lane;
  lane[load] += tasks * kind.slots;
  shareClass[load] += tasks * kind.slots;
  if (lane.running + lane.waiting > 0) return;
  shareClass.lanes.delete(kind);
  shareClass.servedLanes.delete(lane);
  kind.lanes.delete(lane);
}

function laneOf(job: Job, kind: Kind): Lane {
  const shareClass = classOf(job, kind);
  let lane = shareClass.lanes.get(kind);
  if (!lane) {
    const judge = { account: shareClass.slots, amount: kind.slots };
    if (kind.pool.classes.survey) kind.pool.classes.survey.isLaneMissing = true;
    lane = {
      shareClass,
      kind,
      running: 0,
      waiting: 0,
      reserved: 0,
      uses: [judge],
      judge,
      isSurveyed: false,
      knownMs: 0,
      unknownTasks: 0,
      queue: new SortedSet<RequestorQueue>(ORDERINGS[shareClass.order].requestors),
      jobCount: 0,
      rankChanges: job.requestor.rankChanges,
      rankChangesSeen: job.requestor.rankChanges.count,
    };
    shareClass.lanes.set(kind, lane);
    kind.lanes.add(lane);
  }
  return lane;
}

/** When its next task became ready. */
export function waitingSince(lane: Lane): number {
  const step = headOf(lane) as Step;
  const requeued: Task | undefined = step.requeued?.values().next().value;
  return (requeued ?? step).readyAt;
}

/** Puts a task that has run before back in the queue. */
export function requeue(task: Task): void {
  updateStep(task.step, () => {
    task.step.requeued = (task.step.requeued ?? new Set()).add(task);
  });
}
