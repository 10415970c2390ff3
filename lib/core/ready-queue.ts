// Ready tasks wait in three nested queues: a lane's requestors, a requestor's jobs, and a job's steps.

import { compareSteps, isHighPriority, isMainlineTurn, ORDERINGS, type Standing } from "../policy/order.js";
import { UNKNOWN_DURATION_MS } from "./duration-history.js";
import type { Attempt, Job, Requestor, Step, TaskRef } from "./entities.js";
import type { Kind, Lane, ShareClass, Turn } from "./farm-entities.js";
import { SortedSet } from "./sorted-set.js";

export function readyIn(step: Step): number {
  return step.isOpen ? step.end - step.first - step.started - (step.withheld ?? 0) + (step.requeued?.size ?? 0) : 0;
}

export function classOf({ requestor }: Job, { pool }: Kind): ShareClass {
  return pool.classes.named(requestor.className);
}

export function headOf({ queue, kind }: Lane): Step | undefined {
  return queue.first()?.best.queues.get(kind)?.first();
}

const JOBS_LOOKED_AT = 50;

/** The longest and the shortest step of each job near the front of the lane, in the order of the queue. */
export function* stepsNearFront({ queue, kind }: Lane): Generator<Step> {
  let jobs = 0;
  for (const turn of queue) {
    for (const job of turn.jobs) {
      const steps = job.queues.get(kind);
      yield* new Set([steps?.first(), steps?.last()] as Step[]);
      if (++jobs === JOBS_LOOKED_AT) return;
    }
  }
}

/** The lane whose next task the class would start first. Each has one. */
export function bestLane(lanes: Iterable<Lane>): Lane | undefined {
  let best: { lane: Lane; turn: Turn } | undefined;
  for (const lane of lanes) {
    const turn = lane.queue.first();
    if (turn && (!best || compareTurns(turn, best.turn) < 0)) best = { lane, turn };
  }
  return best?.lane;
}

function compareTurns(a: Turn, b: Turn): number {
  return (
    queueOf(a) - queueOf(b) ||
    ORDERINGS[a.lane.shareClass.order].requestors(a, b) ||
    compareSteps(headOf(a.lane) as Step, headOf(b.lane) as Step)
  );
}

/** In the order "queues": the high queue, then the one whose turn it is, then the other. */
function queueOf({ lane: { shareClass, kind }, best }: Turn): number {
  if (shareClass.order !== "queues" || isHighPriority(best)) return 0;
  return kind.isTry === isMainlineTurn(shareClass.starts + 1, shareClass.mainlineEvery) ? 2 : 1;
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

/** Changes what a job or its requestor is ranked by, and moves them in every queue that they share with another. */
function reorder(job: Job, change: () => void): void {
  const { requestor } = job;
  const moving: Turn[] = [];
  for (const turn of requestor.turns.values()) if (turn.lane.queue.size > 1 || turn.jobs.size > 1) moving.push(turn);
  for (const turn of moving) {
    turn.lane.queue.delete(turn);
    if (job.queues.has(turn.lane.kind)) turn.jobs.delete(job);
  }
  change();
  for (const turn of requestor.turns.values()) turn.running = requestor.running;
  for (const turn of moving) {
    if (job.queues.has(turn.lane.kind)) turn.jobs.add(job);
    line(turn, requestor);
  }
}

export function setStanding(job: Job, standing: Standing): void {
  reorder(job, () => {
    job.standing = standing;
  });
}

/** Counts an attempt in or out. */
export function countRunning(attempt: Attempt, sign: 1 | -1): void {
  const { job } = attempt.task.step;
  reorder(job, () => {
    job.running += sign;
    job.requestor.running += sign * attempt.kind.slots;
  });

  const lane = laneOf(job, attempt.kind);
  addLoad(lane, "running", sign);
  if (sign < 0) lane.shareClass.attempts.delete(attempt);
  else {
    lane.shareClass.attempts.add(attempt);
    for (const it of [lane, lane.shareClass]) it.startedAt = Math.max(it.startedAt ?? 0, attempt.startedAt);
  }
}

/** Takes a requestor's work out of its class. Returns a function that puts it into whichever it has by then. */
export function withdraw(requestor: Requestor): () => void {
  const steps = [...requestor.jobs].flatMap((job) => [...job.queues.values()].flatMap((queue) => [...queue]));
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
  const { requestor } = job;
  const steps = job.queues.get(kind) ?? new SortedSet<Step>(compareSteps);
  steps.add(step);
  if (steps.size > 1) return;
  job.queues.set(kind, steps);

  let turn = requestor.turns.get(kind);
  turn?.lane.queue.delete(turn);
  turn ??= { lane, jobs: new SortedSet<Job>(ORDERINGS[lane.shareClass.order].jobs), best: job, running: 0 };
  requestor.turns.set(kind, turn);
  turn.jobs.add(job);
  line(turn, requestor);
}

function dequeue(step: Step, { kind }: Lane): void {
  const { job } = step;
  const [steps, turn] = [job.queues.get(kind), job.requestor.turns.get(kind)];
  steps?.delete(step);
  if (!turn || steps?.size !== 0) return;
  job.queues.delete(kind);

  turn.lane.queue.delete(turn);
  turn.jobs.delete(job);
  if (turn.jobs.size > 0) line(turn, job.requestor);
  else job.requestor.turns.delete(kind);
}

/** Puts a turn that is out of its lane's queue back in, at its new place. */
function line(turn: Turn, requestor: Requestor): void {
  turn.best = turn.jobs.first() as Job;
  turn.running = requestor.running;
  turn.lane.queue.add(turn);
}

function addLoad(lane: Lane, load: "running" | "waiting", tasks: number): void {
  const { shareClass, kind } = lane;
  lane[load] += tasks * kind.slots;
  shareClass[load] += tasks * kind.slots;
  if (lane.running + lane.waiting > 0) return;
  shareClass.lanes.delete(kind);
  kind.lanes.delete(lane);
}

function laneOf(job: Job, kind: Kind): Lane {
  const shareClass = classOf(job, kind);
  let lane = shareClass.lanes.get(kind);
  if (!lane) {
    lane = {
      shareClass,
      kind,
      running: 0,
      waiting: 0,
      reserved: 0,
      knownMs: 0,
      unknownTasks: 0,
      queue: new SortedSet<Turn>(ORDERINGS[shareClass.order].requestors),
    };
    shareClass.lanes.set(kind, lane);
    kind.lanes.add(lane);
  }
  return lane;
}
