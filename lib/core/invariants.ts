import { sum } from "../policy/divide.js";
import type { Job } from "./entities.js";
import { freeSlots } from "./fleet.js";
import { attemptsOf, readyIn } from "./ready-queue.js";
import { runOf } from "./shared-runs.js";
import type { State } from "./state.js";

const size = (set: { size: number }): number => set.size;
const runningIn = (holder: { running: number }): number => holder.running;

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
  checkQueues(state, jobs);
  checkFleet(state, jobs);
}

function checkJob(state: State, job: Job): void {
  const attempts = attemptsOf(job);
  const delayed = [...job.tasks.values()].filter((task) => !task.attempt && state.delayed.has(task));
  const ready = job.steps.filter((step) => readyIn(step) > 0);
  const sharing = job.steps.filter((step) => !step.isOpen && runOf(state, step)?.steps.has(step));
  same(`${job.id} being unfinished`, job.states.unfinished > 0, true);
  same(`${job.id} running`, job.running, attempts.length);
  same(`${job.id} counted as running`, job.states.counts.running, attempts.length);
  same(
    `${job.id} counted as waiting`,
    job.states.counts.waiting,
    sum(ready, readyIn) + delayed.length + sharing.length,
  );
  same(`${job.id} queued steps`, sum([...job.queues.values()], size), ready.length);
  same(`${job.id} being its requestor's`, state.requestors.get(job.requestor.name)?.jobs.has(job), true);
  for (const step of ready) same("a ready step's unmet needs", step.unmet, 0);
  for (const kind of job.queues.keys())
    same(`${job.id} being queued`, job.requestor.turns.get(kind)?.jobs.has(job), true);
  for (const attempt of attempts) {
    same("an attempt being its worker's", state.fleet.workers.get(attempt.worker.name)?.attempts.has(attempt), true);
    same("an attempt being its class's", job.requestor.shareClass.attempts.has(attempt), true);
  }
}

function checkQueues(state: State, jobs: readonly Job[]): void {
  for (const { name, jobs, shareClass, turns, running } of state.requestors.values()) {
    same(`${name} class`, shareClass, state.classes.classOf(name));
    same(`${name} running`, running, sum([...jobs], runningIn));
    for (const [kind, turn] of turns) {
      same(`${name} best job`, turn.best, turn.jobs.first());
      same(`${name} being queued`, shareClass.lanes.get(kind)?.queue.has(turn), true);
    }
  }
  for (const shareClass of state.classes.all) {
    const { name, running, waiting, attempts } = shareClass;
    const members = jobs.filter((job) => job.requestor.shareClass === shareClass);
    const steps = members.flatMap((job) => job.steps);
    const lanes = [...shareClass.lanes.values()];
    same(`${name} running`, running, sum(members, runningIn));
    same(`${name} attempts`, attempts.size, running);
    same(`${name} running in lanes`, sum(lanes, runningIn), running);
    same(`${name} ready`, waiting, sum(steps, readyIn));
    for (const lane of lanes) {
      const ofKind = steps.filter((step) => step.kind === lane.kind);
      same(`${name} ready in a lane`, lane.waiting, sum(ofKind, readyIn));
    }
  }
  for (const { key, steps } of state.sharedRuns.values()) {
    same(`${key} having at most one runner`, [...steps].filter((step) => step.isOpen).length <= 1, true);
  }
  const users = sum([...state.fleet.matching.kinds.values()], (kind) => kind.users);
  same("steps with a kind", users, jobs.flatMap((job) => job.steps).length);
}

function checkFleet({ fleet, unconfirmed, preempting, doomed, aliases }: State, jobs: readonly Job[]): void {
  const workers = [...fleet.workers.values()];
  same("idle slots", fleet.idleSlots, sum(workers, freeSlots));
  for (const profile of fleet.matching.profiles.values()) {
    const members = workers.filter((worker) => worker.profile === profile);
    same("a profile's workers", profile.workers, members.length);
    same("a profile's idle slots", profile.idleSlots, sum(members, freeSlots));
    same("a profile's free workers", profile.free.size, members.filter(freeSlots).length);
  }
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
  for (const attempt of [...unconfirmed.keys(), ...preempting, ...doomed, ...aliases.values()])
    same("a tracked attempt", attempt, attempt.task.attempt);
}
