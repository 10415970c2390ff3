// Recounts everything that is kept incrementally. It scans the whole state, so it is for tests.

import { sum } from "../base/collections.js";
import { exactly } from "../model/resources.js";
import { addAmounts, type Capacity } from "./common/capacity.js";
import type { Attempt, Job, Lane, Pool, Requestor, Step, Worker } from "./common/entities.js";
import { classNamed } from "./fleet/classes.js";
import { idleSlots, openSlots, roomOn, takesWork } from "./fleet/fleet.js";
import { couldRun } from "./fleet/matching.js";
import { isMarked } from "./fleet/startable.js";
import { holdingOf } from "./queue/holdings.js";
import { attemptsOf, classOf, queueOf, readyIn } from "./queue/ready-queue.js";
import { isFollowing, isOn } from "./saga/occupancy.js";
import type { State } from "./state.js";

function same(what: string, kept: unknown, counted: unknown): void {
  if (kept !== counted) throw new Error(`broken invariant: ${what} is ${kept}, but should be ${counted}`);
}

function total<Item>(
  what: string,
  kept: number,
  items: Iterable<Item>,
  amountOf: (item: Item) => number | boolean,
): void {
  same(what, kept, exactly(sum([...items], (item) => Number(amountOf(item)))));
}

const slotsOfAttempt = (attempt: Attempt): number => attempt.kind.slots;

export function checkInvariants(state: State): void {
  const jobs = [...state.jobs.values()];
  const attempts = jobs.flatMap(attemptsOf);
  const workers = [...state.fleet.workers.values()];
  for (const job of jobs) checkJob(state, job);
  const queued = [...state.queue.requestors.values()].flatMap((requestor) => [...requestor.jobs]);
  for (const pool of state.fleet.pools) checkPool(pool, queued, workers);
  for (const worker of workers) checkWorker(worker);
  checkRequestors(state);
  checkCapacity("the limits", state.limits, attempts, "limits");

  total("unfinished tasks", state.saga.unfinishedTasks, jobs, (job) => job.states.unfinished);
  total("attempts", attempts.length, workers, (worker) => worker.attempts.size);
  total("steps", queued.flatMap((job) => job.steps).length, state.fleet.matching.kindsByKey.values(), (it) => it.users);
  for (const [name, count] of Object.entries(state.fleet.counts))
    total(name, count, workers, (it) => it.state === name);
  for (const task of state.saga.delayed)
    same("a delayed task's state", task.step.job.states.get(task.ordinal), "waiting");
  for (const { key, steps, runner, contenders } of state.reuse.runs.values()) {
    const isStray = (step: Step): boolean => step.isOpen && (runner ? step !== runner : !contenders.includes(step));
    for (const alike of steps.values()) total(`${key} having other runners`, 0, alike, isStray);
  }
  for (const attempt of [...state.saga.unconfirmed.keys(), ...state.saga.toStop, ...state.reuse.aliases.values()]) {
    same("a tracked attempt being live", isOn(attempt.worker, attempt), true);
  }
}

function checkJob(state: State, job: Job): void {
  const { id, steps, states } = job;
  const tasks = [...job.tasks.values()];
  const delayed = tasks.filter((task) => !task.attempt && state.saga.delayed.has(task)).length;
  const held = steps.filter((step) => !step.isOpen && states.get(step.first) === "waiting").length;
  const ready = steps.filter((step) => readyIn(step) > 0);
  same(`${id} being unfinished`, states.unfinished > 0, true);
  same(`${id} running`, job.running, attemptsOf(job).length);
  if (job.heldBy) same(`${id} being out of the queues`, job.queues.size, 0);
  else same(`${id} counted as waiting`, states.counts.waiting, sum(ready, readyIn) + delayed + held);
  same(`${id} being its requestor's`, state.queue.requestors.get(job.requestor.name)?.jobs.has(job), true);
  total(`${id} following`, job.following, tasks, ({ attempt }) => attempt !== undefined && isFollowing(attempt));
  total(`${id} counted as running`, states.counts.running, tasks, (task) => task.attempt !== undefined);
  total(
    `${id} queued steps`,
    ready.flatMap((step) => step.kinds).length,
    job.queues.values(),
    (jobQueue) => jobQueue.steps.size,
  );
  for (const [kind, jobQueue] of job.queues)
    same(`${id} being queued`, job.requestor.queues.get(kind)?.jobs.has(jobQueue), true);
  for (const step of ready) {
    same("a ready step's unmet needs", step.unmet, 0);
    if (step.gang) same("a gang's ready tasks", readyIn(step), step.end - step.first);
  }
}

function checkRequestors(state: State): void {
  const { requestors, held } = state.queue;
  for (const name of new Set([...state.settings.percents.keys(), ...held.tasks.keys(), ...held.requestors.keys()])) {
    const isIn = (requestor: Requestor): boolean => requestor.className === name;
    total(`${name} requestors`, held.requestors.get(name) ?? 0, requestors.values(), isIn);
    total(
      `${name} tasks`,
      held.tasks.get(name) ?? 0,
      state.jobs.values(),
      (it) => isIn(it.requestor) && it.states.unfinished,
    );
  }
  for (const requestor of state.queue.requestors.values()) {
    const { name, jobs, className, queues, running } = requestor;
    same(`${name} class`, className, state.queue.classify(name).className);
    total(`${name} running`, running, [...jobs].flatMap(attemptsOf), slotsOfAttempt);
    for (const [kind, requestorQueue] of queues) {
      queueOf(requestorQueue.lane);
      total(
        `${name} jobs out of date`,
        0,
        requestorQueue.jobs,
        (it) => it.running !== it.job.running || it.standing !== it.job.standing,
      );
      same(`${name} best job`, requestorQueue.best, requestorQueue.jobs.first());
      same(`${name} running in its queue`, requestorQueue.running, holdingOf(requestor, kind).running);
      same(`${name} turn in its queue`, requestorQueue.turn, holdingOf(requestor, kind).turn);
      same(`${name} being queued`, classNamed(kind.pool, className).lanes.get(kind)?.queue.has(requestorQueue), true);
    }
  }
}

function checkPool(pool: Pool, jobs: readonly Job[], workers: readonly Worker[]): void {
  for (const shareClass of pool.classes.all) {
    const { name, running, waiting, attempts, lanes } = shareClass;
    total(`${name} running`, running, attempts, slotsOfAttempt);
    total(`${name} running in lanes`, running, lanes.values(), (lane) => lane.running);
    total(`${name} waiting`, waiting, lanes.values(), (lane) => lane.waiting);
    total(
      `${name} reserved`,
      shareClass.slots.reserved,
      pool.reservations,
      ({ lane }) => lane.shareClass === shareClass && lane.kind.size,
    );
    for (const account of pool.classes.survey ? shareClass.accounts.values() : []) {
      const heldBy = ({ uses, running, kind }: Lane): number =>
        sum(uses, (use) => (use.account === account ? (use.amount * running) / kind.slots : 0));
      total(`${name} holding ${account.yardstick.name}`, account.held, lanes.values(), heldBy);
    }
    for (const { kind, waiting } of lanes.values()) {
      const steps = jobs.flatMap((job) => (classOf(job, kind) === shareClass ? job.steps : []));
      total(
        `${name} ready in a lane`,
        waiting,
        steps,
        (step) => step.kinds.includes(kind) && kind.slots * readyIn(step),
      );
    }
  }
  for (const kind of pool.kinds) {
    const isReady = [...kind.lanes].some((lane) => lane.waiting > 0);
    const room = sum(workers, (worker) => (couldRun(worker, kind) ? roomOn(worker, kind) : 0));
    if (isReady && room >= kind.members) same("a kind with room being marked", isMarked(kind), true);
    const suits = ({ abilities, name }: Worker): boolean =>
      abilities?.pool === pool.name && name === (kind.worker ?? name) && kind.suits(abilities);
    total("workers that are matched wrongly", 0, workers, (worker) => couldRun(worker, kind) !== suits(worker));
  }
  total("idle slots", pool.idleSlots, workers, (worker) => worker.profile?.pool === pool && idleSlots(worker));
  for (const profile of pool.profiles) {
    total("a profile's open slots", profile.openSlots, profile.workers, openSlots);
    total("a profile's open workers", profile.open.size, profile.workers, (worker) => openSlots(worker) > 0);
    for (const build of profile.builds.values()) {
      total("a build's workers", build.workers, profile.workers, (worker) => worker.build === build);
      total("those that take work", build.takingWork, profile.workers, (it) => it.build === build && takesWork(it));
    }
    for (const kind of profile.kinds) {
      const isMissed = (worker: Worker): boolean => roomOn(worker, kind) > 0 && kind.shortlist?.has(worker) === false;
      total("workers missing from a shortlist", 0, profile.workers, isMissed);
    }
  }
}

function checkWorker({ name, state, attempts, capacity, profile }: Worker): void {
  same(`${name} having a reason to be here`, state !== "disconnected" || attempts.size > 0, true);
  const used = checkCapacity(name, capacity, [...attempts], "amounts");
  if (profile) total(`${name} oversubscribed`, 0, used, (amount) => capacity.freeOf(amount) < 0);
}

/** Returns the names in use. */
function checkCapacity(
  owner: string,
  capacity: Capacity,
  attempts: readonly Attempt[],
  field: "amounts" | "limits",
): Iterable<string> {
  const used = new Map<string, number>(capacity.names.map((name) => [name, 0]));
  for (const { kind } of attempts) addAmounts(used, kind[field], 1);
  for (const [name, amount] of used) same(`${name} used of ${owner}`, exactly(capacity.usedOf(name)), exactly(amount));
  return used.keys();
}
