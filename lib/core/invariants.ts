import { sum } from "../policy/divide.js";
import type { Job } from "./entities.js";
import { freeSlots } from "./fleet.js";
import { attemptsOf } from "./live-jobs.js";
import { readyIn } from "./ready-queue.js";
import type { State } from "./state.js";

function same(what: string, kept: unknown, counted: unknown): void {
  if (kept !== counted) throw new Error(`broken invariant: ${what} is ${kept}, but should be ${counted}`);
}

/** Recounts everything that is kept incrementally. It scans the whole state, so it is for tests. */
export function checkInvariants(state: State): void {
  const jobs = [...state.jobs.values()];
  for (const job of jobs) checkJob(state, job);
  same(
    "unfinished tasks",
    state.unfinishedTasks,
    sum(jobs, (job) => job.states.unfinished),
  );
  for (const task of state.delayed) same("a delayed task's state", task.step.job.states.get(task.ordinal), "waiting");
  checkQueues(state);
  checkFleet(state, jobs);
}

function checkJob(state: State, job: Job): void {
  const attempts = attemptsOf(job);
  const delayed = [...job.tasks.values()].filter((task) => !task.attempt && state.delayed.has(task));
  const ready = job.steps.filter((step) => readyIn(step) > 0);
  same(`${job.id} being unfinished`, job.states.unfinished > 0, true);
  same(`${job.id} running`, job.running, attempts.length);
  same(`${job.id} counted as running`, job.states.counts.running, attempts.length);
  same(`${job.id} ready`, job.waiting, sum(ready, readyIn));
  same(`${job.id} counted as waiting`, job.states.counts.waiting, job.waiting + delayed.length);
  same(`${job.id} queued steps`, job.queue.size, ready.length);
  same(`${job.id} being queued`, job.requestor.queue.has(job), job.waiting > 0);
  same(`${job.id} being its requestor's`, state.requestors.get(job.requestor.name)?.jobs.has(job), true);
  for (const attempt of attempts) {
    same("an attempt being its worker's", state.fleet.workers.get(attempt.worker.name)?.attempts.has(attempt), true);
    same("an attempt being its class's", job.requestor.shareClass.attempts.has(attempt), true);
  }
}

function checkQueues(state: State): void {
  const requestors = [...state.requestors.values()];
  for (const { name, jobs, shareClass, turn, queue, ...load } of requestors) {
    same(`${name} class`, shareClass, state.classes.classOf(name));
    same(
      `${name} running`,
      load.running,
      sum([...jobs], (job) => job.running),
    );
    same(
      `${name} ready`,
      load.waiting,
      sum([...jobs], (job) => job.waiting),
    );
    same(`${name} best job`, turn?.best, queue.first());
    same(`${name} being queued`, turn !== undefined && shareClass.queue.has(turn), load.waiting > 0);
  }
  for (const shareClass of state.classes.all) {
    const members = requestors.filter((requestor) => requestor.shareClass === shareClass);
    same(
      `${shareClass.name} running`,
      shareClass.running,
      sum(members, (member) => member.running),
    );
    same(`${shareClass.name} attempts`, shareClass.attempts.size, shareClass.running);
    same(
      `${shareClass.name} ready`,
      shareClass.waiting,
      sum(members, (member) => member.waiting),
    );
    same(`${shareClass.name} queue`, shareClass.queue.size, members.filter((member) => member.turn).length);
  }
}

function checkFleet({ fleet, unconfirmed, preempting }: State, jobs: readonly Job[]): void {
  const workers = [...fleet.workers.values()];
  same("idle slots", fleet.idleSlots, sum(workers, freeSlots));
  same("there being a free worker", fleet.pick("") !== undefined, fleet.idleSlots > 0);
  same(
    "attempts on workers",
    sum(workers, (worker) => worker.attempts.size),
    sum(jobs, (job) => job.running),
  );
  for (const [state, count] of Object.entries(fleet.counts)) {
    same(`${state} workers`, count, workers.filter((worker) => worker.state === state).length);
  }
  for (const { name, state, attempts, slots } of workers) {
    same(`${name} load being sound`, state === "disconnected" ? attempts.size > 0 : attempts.size <= slots, true);
  }
  for (const attempt of [...unconfirmed.keys(), ...preempting])
    same("a tracked attempt", attempt, attempt.task.attempt);
}
