// Ready tasks wait in three nested queues: a lane's requestors, a requestor's jobs, and a job's steps.
import { compareJobs, compareRequestors, compareSteps } from "../policy/order.js";
import type { Attempt, Job, Kind, Lane, Requestor, ShareClass, Step, TaskRef, Turn } from "./entities.js";
import { hasRoom } from "./matching.js";
import { SortedSet } from "./sorted-set.js";

export function readyIn(step: Step): number {
  return step.isOpen ? step.end - step.first - step.started + (step.requeued?.size ?? 0) : 0;
}

/** The best of the class's tasks that there is room for. One that has run before goes ahead of the rest of its step. */
export function nextReady(shareClass: ShareClass): TaskRef | undefined {
  let best: { turn: Turn; step: Step } | undefined;
  for (const { kind, queue } of shareClass.lanes.values()) {
    const turn = queue.first();
    const step = turn?.best.queues.get(kind)?.first();
    if (!turn || !step || !hasRoom(kind)) continue;
    if (!best || (compareRequestors(turn, best.turn) || compareSteps(step, best.step)) < 0) best = { turn, step };
  }
  if (!best) return undefined;
  const { step } = best;
  return step.requeued?.values().next().value ?? { step, ordinal: step.first + step.started };
}

/** Every change to what a step has ready goes through here. */
export function updateStep(step: Step, change: () => void): void {
  const before = readyIn(step);
  change();
  const after = readyIn(step);
  if (after === before) return;
  if (before === 0) enqueue(step);
  if (after === 0) dequeue(step);
  addLoad(step, "waiting", after - before);
}

/** Counts an attempt in or out. Its job and its requestor move in every queue that they are in. */
export function countRunning(attempt: Attempt, sign: 1 | -1): void {
  const { step } = attempt.task;
  const { job } = step;
  const { requestor } = job;
  for (const turn of requestor.turns.values()) {
    turn.lane.queue.delete(turn);
    if (job.queues.has(turn.lane.kind)) turn.jobs.delete(job);
  }
  job.running += sign;
  requestor.running += sign;
  for (const turn of requestor.turns.values()) {
    if (job.queues.has(turn.lane.kind)) turn.jobs.add(job);
    line(turn, requestor);
  }
  addLoad(step, "running", sign);
  if (sign > 0) requestor.shareClass.attempts.add(attempt);
  else requestor.shareClass.attempts.delete(attempt);
}

export function moveRequestor(requestor: Requestor, to: ShareClass): void {
  const steps = [...requestor.jobs].flatMap((job) => [...job.queues.values()].flatMap((queue) => [...queue]));
  const attempts = [...requestor.jobs].flatMap(attemptsOf);
  for (const step of steps) setOpen(step, false);
  for (const attempt of attempts) countRunning(attempt, -1);
  requestor.shareClass = to;
  for (const attempt of attempts) countRunning(attempt, 1);
  for (const step of steps) setOpen(step, true);
}

export function setOpen(step: Step, isOpen: boolean): void {
  updateStep(step, () => {
    step.isOpen = isOpen;
  });
}

export function attemptsOf(job: Job): Attempt[] {
  return [...job.tasks.values()].flatMap((task) => task.attempt ?? []);
}

function enqueue(step: Step): void {
  const { job, kind } = step;
  const { requestor } = job;
  const steps = job.queues.get(kind) ?? new SortedSet<Step>(compareSteps);
  steps.add(step);
  if (steps.size > 1) return;
  job.queues.set(kind, steps);

  let turn = requestor.turns.get(kind);
  turn?.lane.queue.delete(turn);
  turn ??= { lane: laneOf(requestor.shareClass, kind), jobs: new SortedSet<Job>(compareJobs), best: job, running: 0 };
  requestor.turns.set(kind, turn);
  turn.jobs.add(job);
  line(turn, requestor);
}

function dequeue(step: Step): void {
  const { job, kind } = step;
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

function addLoad({ job, kind }: Step, load: "running" | "waiting", amount: number): void {
  const { shareClass } = job.requestor;
  const lane = laneOf(shareClass, kind);
  lane[load] += amount;
  shareClass[load] += amount;
  if (lane.running + lane.waiting > 0) return;
  shareClass.lanes.delete(kind);
  kind.lanes.delete(lane);
}

function laneOf(shareClass: ShareClass, kind: Kind): Lane {
  let lane = shareClass.lanes.get(kind);
  if (!lane) {
    lane = { shareClass, kind, running: 0, waiting: 0, queue: new SortedSet<Turn>(compareRequestors) };
    shareClass.lanes.set(kind, lane);
    kind.lanes.add(lane);
  }
  return lane;
}
