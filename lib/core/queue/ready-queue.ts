// Ready tasks wait in three nested queues: a lane's requestors, a requestor's jobs, and a job's steps.

import { SortedSet } from "../../base/sorted-set.js";
import { ORDERINGS, type Standing } from "../../policy/order.js";
import type { Attempt, Job, Requestor, Step, TaskRef } from "../common/entities.js";
import { StepQueue } from "../common/step-queue.js";
import type { Kind, Lane, Seat, ShareClass, Turn } from "../farm-entities.js";
import { UNKNOWN_DURATION_MS } from "./duration-history.js";

export function readyIn(step: Step): number {
  return step.isOpen ? step.end - step.first - step.started - (step.withheld ?? 0) + (step.requeued?.size ?? 0) : 0;
}

export function classOf({ requestor }: Job, { pool }: Kind): ShareClass {
  return pool.classes.named(requestor.className);
}

/** The lane's requestors, the next to be served first. */
export function queueOf(lane: Lane): SortedSet<Turn> {
  if (lane.movesSeen !== lane.moves.count) catchUp(lane);
  return lane.queue;
}

export function headOf(lane: Lane): Step | undefined {
  return queueOf(lane).first()?.best.steps.first();
}

/** All that have a ready task, in no particular order. It may be left before the end. */
export function* stepsIn({ queue }: Lane): Generator<Step> {
  for (const turn of queue) for (const seat of turn.jobs) yield* seat.steps;
}

const JOBS_LOOKED_AT = 50;

/** The longest and the shortest step of each job near the front of the lane, in the order of the queue. */
export function* stepsNearFront(lane: Lane): Generator<Step> {
  let jobs = 0;
  for (const turn of queueOf(lane)) {
    for (const { steps } of turn.jobs) {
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
  noteMove(job);
}

/** Counts an attempt in or out. */
export function countRunning(attempt: Attempt, sign: 1 | -1): void {
  const { job } = attempt.task.step;
  job.running += sign;
  job.requestor.running += sign * attempt.kind.slots;
  noteMove(job);

  const lane = laneOf(job, attempt.kind);
  addLoad(lane, "running", sign);
  if (sign < 0) lane.shareClass.attempts.delete(attempt);
  else noteStart(lane, attempt);
}

const SERVED_LANES_KEPT = 32;

function noteStart(lane: Lane, attempt: Attempt): void {
  const { attempts, servedLanes } = lane.shareClass;
  attempts.add(attempt);
  for (const it of [lane, lane.shareClass]) it.startedAt = Math.max(it.startedAt ?? 0, attempt.startedAt);
  servedLanes.delete(lane);
  for (const oldest of servedLanes.add(lane)) {
    if (servedLanes.size <= SERVED_LANES_KEPT) return;
    servedLanes.delete(oldest);
  }
}

/** Takes a requestor's work out of its class. Returns a function that puts it into whichever it has by then. */
export function withdraw(requestor: Requestor): () => void {
  const steps = [...requestor.jobs].flatMap((job) => [...job.seats.values()].flatMap((seat) => [...seat.steps]));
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
  const seat = job.seats.get(kind) ?? {
    job,
    id,
    priority,
    running,
    standing,
    steps: new StepQueue(),
  };
  seat.steps.add(step);
  kind.pool.hopeful.add(kind);
  if (seat.steps.size > 1) return;
  job.seats.set(kind, seat);

  let turn = requestor.turns.get(kind);
  turn?.lane.queue.delete(turn);
  turn ??= { lane, jobs: new SortedSet<Seat>(ORDERINGS[lane.shareClass.order].jobs), best: seat, running: 0 };
  requestor.turns.set(kind, turn);
  turn.jobs.add(seat);
  lane.seats++;
  line(turn, requestor);
}

function dequeue(step: Step, lane: Lane): void {
  const [{ job }, { kind }] = [step, lane];
  const [seat, turn] = [job.seats.get(kind), job.requestor.turns.get(kind)];
  seat?.steps.delete(step);
  if (!turn || seat?.steps.size !== 0) return;
  job.seats.delete(kind);

  lane.queue.delete(turn);
  turn.jobs.delete(seat);
  lane.seats--;
  if (turn.jobs.size > 0) line(turn, job.requestor);
  else job.requestor.turns.delete(kind);
}

function noteMove({ requestor, seats }: Job): void {
  if (requestor.turns.size > 0) requestor.moves.add({ requestor, seats });
}

function catchUp(lane: Lane): void {
  const { kind, queue } = lane;
  const moves = lane.moves.since(lane.movesSeen, lane.seats);
  lane.movesSeen = lane.moves.count;
  if (moves) for (const { requestor, seats } of moves) reseat(lane, requestor, seats.get(kind));
  else for (const seat of [...queue].flatMap((turn) => [...turn.jobs])) reseat(lane, seat.job.requestor, seat);
}

/** Moves the requestor, and one of its jobs, to the places that their ranks have now. */
function reseat(lane: Lane, requestor: Requestor, seat: Seat | undefined): void {
  const turn = requestor.turns.get(lane.kind);
  const hasMoved = seat && (seat.running !== seat.job.running || seat.standing !== seat.job.standing);
  if (turn?.lane !== lane || (!hasMoved && turn.running === requestor.running)) return;
  lane.queue.delete(turn);
  if (hasMoved) {
    turn.jobs.delete(seat);
    seat.running = seat.job.running;
    seat.standing = seat.job.standing;
    turn.jobs.add(seat);
  }
  line(turn, requestor);
}

/** Puts a turn that is out of its lane's queue back in, at its new place. */
function line(turn: Turn, requestor: Requestor): void {
  turn.best = turn.jobs.first() as Seat;
  turn.running = requestor.running;
  turn.lane.queue.add(turn);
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
    lane = {
      shareClass,
      kind,
      running: 0,
      waiting: 0,
      reserved: 0,
      knownMs: 0,
      unknownTasks: 0,
      queue: new SortedSet<Turn>(ORDERINGS[shareClass.order].requestors),
      seats: 0,
      moves: job.requestor.moves,
      movesSeen: job.requestor.moves.count,
    };
    shareClass.lanes.set(kind, lane);
    kind.lanes.add(lane);
  }
  return lane;
}
