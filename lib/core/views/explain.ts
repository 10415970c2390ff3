// Why tasks wait, worked out on request. Nothing here is kept up to date, so it costs the tick nothing.

import { sum } from "../../base/collections.js";
import { plural, quote } from "../../base/text.js";
import { formatElapsed } from "../../base/time.js";
import { BOUNDS } from "../../model/bounds.js";
import type { Explanation, Reason } from "../../model/job/explanation.js";
import { copiesIn, describeAmount } from "../../model/resources.js";
import { needsSeveral } from "../../policy/requirements.js";
import type { Job, Kind, Lane, Reservation, Step, Task } from "../common/entities.js";
import { clearAt } from "../dispatch/forecast.js";
import { describePause } from "../fleet/classes.js";
import { whyKindCannotRun, whyTooLong } from "../jobs/obstacles.js";
import type { JobsState } from "../jobs/state.js";
import { classOf, headOf, readyIn, waitingSince } from "../queue/ready-queue.js";
import { isFollowing } from "../saga/occupancy.js";
import { holdOf } from "../saga/summary.js";
import { aheadInLane, knownEnds, startEstimator } from "./queue-place.js";
import { ceilingReason, isHeldByShare, standingOf } from "./standing.js";
import { causeOfFollowing, sharedRunOf, unmetNeedsOf } from "./wait-causes.js";

export function explainJob(state: JobsState, job: Job, taskId: string, now: number): Explanation[] {
  const [first, end] = job.outline.rangeOf(taskId);
  const held = heldSteps(job, first, end);
  const explainers = new Map<Kind, (step: Step) => Reason>();
  const explainerOf = (kind: Kind): ((step: Step) => Reason) => {
    const explainer = explainers.get(kind) ?? laneExplainer(state, job, kind, [...held.keys()], now);
    explainers.set(kind, explainer);
    return explainer;
  };

  const begun = [...job.tasks.values()].filter(({ ordinal }) => ordinal >= first && ordinal < end);
  const explanations: Explanation[] = begun
    .filter((task) => !task.attempt && state.saga.delayed.has(task))
    .slice(0, BOUNDS.explanations)
    .map((task) => ({ taskId: job.outline.idOf(task.ordinal), tasks: 1, ...backOff(task, now) }));
  const followers = begun.flatMap(({ attempt }) => (attempt && isFollowing(attempt) ? attempt : []));
  for (const follower of followers.slice(0, 1)) {
    const [subject, message] = [taskId || follower.task.step.id, causeOfFollowing(follower)];
    explanations.push({ taskId: subject, tasks: followers.length, reason: "busy", message, figures: {} });
  }
  for (const [step, tasks] of held) {
    if (explanations.length >= BOUNDS.explanations) break;
    const own = ownReason(state, step, now);
    const reasons = own
      ? [own]
      : step.kinds.map((kind) => ({
          pool: kind.pool.name,
          ...(tooLong(state, step, kind) ?? explainerOf(kind)(step)),
        }));
    for (const reason of reasons)
      explanations.push({ taskId: tasks === 1 && taskId ? taskId : step.id, tasks, ...reason });
  }
  return explanations.slice(0, BOUNDS.explanations);
}

/** The first steps that hold tasks in the range, each with how many. */
function heldSteps(job: Job, first: number, end: number): Map<Step, number> {
  const held = new Map<Step, number>();
  for (const step of job.steps) {
    const tasks = step.first < end && step.end > first && step.unfinished > 0 ? heldIn(step, first, end) : 0;
    if (tasks > 0 && held.set(step, tasks).size === BOUNDS.explanations) break;
  }
  return held;
}

/** Its tasks in the range that are blocked or ready. */
function heldIn(step: Step, first: number, end: number): number {
  const next = Math.max(first, step.first + step.started);
  const state = next < step.end ? step.job.states.get(next) : undefined;
  const fresh =
    state === "blocked" || state === "waiting" ? Math.max(0, Math.min(end, step.end - (step.withheld ?? 0)) - next) : 0;
  return fresh + [...(step.requeued ?? [])].filter(({ ordinal }) => ordinal >= first && ordinal < end).length;
}

function backOff({ attempts, readyAt }: Task, now: number): Reason {
  const leftMs = Math.max(0, readyAt - now);
  const message = `tries again in ${formatElapsed(leftMs)}, after ${plural(attempts, "attempt")}`;
  return { reason: "back-off", message, figures: { attempts, seconds: leftMs / 1_000 }, expectedAt: readyAt };
}

function ownReason(state: JobsState, step: Step, now: number): Reason | undefined {
  const hold = holdOf(step.job);
  if (hold) return { reason: "held", message: `its job is ${hold}; \`allot release\` lets it go on`, figures: {} };
  const needs = unmetNeedsOf(step);
  if (needs) {
    const figures = { unmet: step.unmet, needs: Math.max(step.unmet, step.needs?.length ?? 0) };
    const message = `${needs} (${figures.unmet} of ${plural(figures.needs, "need")} unmet)`;
    return { reason: "needs", message, figures, expectedAt: endOfNeeds(state, step, now) };
  }
  if (readyIn(step) > 0 || !step.definition.cacheKey) return undefined;
  return { reason: "shared run", message: sharedRunOf(step) ?? "its cache key is being looked up", figures: {} };
}

function tooLong(state: JobsState, step: Step, kind: Kind): Reason | undefined {
  const message = whyTooLong(state, step, kind);
  return message ? { reason: "no worker", message, figures: {} } : undefined;
}

/** Known only once all that it waits for is running. */
function endOfNeeds(state: JobsState, { needs = [], job, unmet }: Step, now: number): number | undefined {
  const awaited = new Set<unknown>(needs.filter((need) => !need.isDone));
  const running = [...job.tasks.values()].flatMap(({ step, attempt }) => (attempt && awaited.has(step) ? attempt : []));
  const unfinished = sum(needs, (need) => (need.isDone ? 0 : need.unfinished));
  const at = running.map(knownEnds(state, now)).reduce((a, b) => Math.max(a, b), now);
  return awaited.size === unmet && running.length === unfinished && Number.isFinite(at) ? at : undefined;
}

/** What is the same for all the job's steps of a kind is worked out once. */
function laneExplainer(
  state: JobsState,
  job: Job,
  kind: Kind,
  steps: readonly Step[],
  now: number,
): (step: Step) => Reason {
  const lane = classOf(job, kind).lanes.get(kind);
  const obstacle = obstacleTo(state, job, kind);
  if (obstacle || !lane) return () => obstacle ?? { reason: "busy", message: "is about to start", figures: {} };

  const queued = new Set(steps.filter((step) => step.kinds.includes(kind) && readyIn(step) > 0));
  const [aheadOf, estimate] = [aheadInLane(state, lane, job, queued), startEstimator(state, lane, now)];
  const reservation = [...kind.pool.reservations].find((it) => it.lane === lane && it.places.length > 0);
  const crowding = crowdingOf(state, lane, now);
  return (step) => {
    if (reservation && step === headOf(lane)) return reserved(state, reservation, now);
    const ahead = aheadOf(step);
    const place = ahead.tasks + 1;
    const message = `${crowding.message}; it is number ${place} of its class's ${plural(lane.waiting / kind.slots, "such task")}`;
    return { ...crowding, message, figures: { ...crowding.figures, place }, expectedAt: estimate(ahead) };
  };
}

/** What would hold it even beside an idle worker. */
function obstacleTo(state: JobsState, job: Job, kind: Kind): Reason | undefined {
  const { limits } = state;
  const shareClass = classOf(job, kind);
  const short = kind.limits.find((amount) => copiesIn([amount], limits.freeOf) < kind.members);
  const isOverLimit = short && copiesIn([short], limits.totalOf) < kind.members;
  const lack = isOverLimit ? undefined : whyKindCannotRun(state, kind);
  if (lack) {
    const workers = sum([...kind.pool.profiles], (profile) => profile.workers.size);
    return { reason: "no worker", message: `${lack}; the pool has ${plural(workers, "worker")}`, figures: { workers } };
  }
  if (shareClass.isPaused)
    return { reason: "paused", message: describePause(shareClass), figures: { percent: shareClass.percent } };
  const lane = shareClass.lanes.get(kind);
  const ceiling = lane && ceilingReason(lane);
  if (ceiling) return ceiling;
  if (!short) return undefined;
  const [wanted, used, limit] = [short[1] * kind.members, limits.usedOf(short[0]), limits.totalOf(short[0])];
  const share = lane?.judge.account.yardstick.isLimit ? `; its ${standingOf(lane).text}` : "";
  const message = `needs ${wanted} of the limit ${quote(short[0])}, of which ${used} of ${limit} are in use${share}`;
  return { reason: "limit", message, figures: { wanted, used, limit } };
}

function reserved(state: JobsState, { lane, places, startsBy }: Reservation, now: number): Reason {
  const at = clearAt(lane.kind, places, knownEnds(state, now), now);
  const names = [...new Set(places)].map((worker) => quote(worker.name));
  const how = startsBy === undefined ? "tasks are being stopped" : "room is reserved";
  const where = names.length > 3 ? plural(names.length, "worker") : names.join(", ");
  return {
    reason: "reservation",
    message: `${how} for it on ${where}`,
    figures: { workers: names.length },
    expectedAt: Number.isFinite(at) ? at : undefined,
  };
}

function crowdingOf(state: JobsState, lane: Lane, now: number): Reason {
  const { kind } = lane;
  const { text: share, figures } = standingOf(lane);
  const workers = [...state.fleet.suitableFor(kind)];
  const keptFree = workers.filter(
    ({ capacity }) => copiesIn(kind.amounts, capacity.freeOf) > capacity.copies(kind.amounts),
  ).length;
  if (keptFree > 0 || copiesIn(kind.limits, state.limits.openOf) < kind.members) {
    const message = `the room that there is, on ${plural(keptFree, "worker")}, is reserved for other tasks; ${share}`;
    return { reason: "reservation", message, figures: { ...figures, workers: keptFree } };
  }
  if (isHeldByShare(state, lane)) return { reason: "share", message: `its ${share}, and others wait`, figures };

  const scarce = kind.amounts.filter(([name, amount]) =>
    workers.every(({ capacity }) => capacity.freeOf(name) < amount),
  );
  const wanted = (scarce.length > 0 ? scarce : kind.amounts)
    .map(([name, amount]) => describeAmount(name, amount))
    .join(" and ");
  const each = kind.members > 1 ? ` for each of ${kind.members} tasks` : "";
  const reserveInMs = needsSeveral(kind) ? waitingSince(lane) + state.settings.starvationThresholdMs - now : 0;
  const reserve = reserveInMs > 0 ? `, and room may be reserved in ${formatElapsed(reserveInMs)}` : "";
  const message = `needs ${wanted}${each} free, on one of ${plural(workers.length, "suitable worker")}${reserve}; its ${share}`;
  return { reason: "busy", message, figures };
}
