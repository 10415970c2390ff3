// Copies of the state, for readers.

import { compareText } from "../../base/text.js";
import type { ClassStatus, ClusterStatus, PoolStatus } from "../../model/farm/status.js";
import type { WorkerSummary } from "../../model/farm/worker.js";
import type { TaskPage, TaskQuery } from "../../model/job/outline.js";
import { isFinal, type JobState, type JobSummary } from "../../model/job/status.js";
import { SLOTS } from "../../model/resources.js";
import { sum } from "../../policy/divide.js";
import { sharesOf, spreadOf } from "../../policy/shares.js";
import type { Job, Step } from "../common/entities.js";
import type { Pool } from "../farm-entities.js";
import { slotsOf } from "../fleet/matching.js";
import { causeOfWait, pauseOf } from "../jobs/obstacles.js";
import type { State } from "../state.js";
import { progressOfAttempt, progressOfJob } from "./progress.js";

export function stateOf({ states, abort, rollback, startedAt, firstFailure }: Job): JobState {
  if (states.unfinished > 0) {
    if (abort) return rollback ? "rolling back" : "stopping";
    return startedAt === undefined ? "waiting" : "running";
  }
  if (rollback) return rollback.failure ? "failed" : "rolled back";
  if (abort && !abort.isFailFast) return "killed";
  return firstFailure ? "failed" : "succeeded";
}

function causeOf(job: Job): string {
  if (job.rollback?.failure) return `${job.abort?.cause}; then ${job.rollback.failure}`;
  return job.abort?.cause ?? job.firstFailure ?? pauseOf(job) ?? "";
}

/** With the time, it has the job's progress. */
export function summarizeJob(job: Job, now?: number): JobSummary {
  const { definition, submittedAt, submittedBy } = job.submission;
  return {
    id: job.id,
    name: definition.name,
    requestor: definition.requestor,
    className: job.requestor.className,
    priority: job.priority,
    basis: definition.basis,
    tag: definition.tag,
    state: stateOf(job),
    cause: causeOf(job),
    counts: { ...job.states.counts },
    submittedBy,
    submittedAt,
    startedAt: job.startedAt,
    supersededBy: job.abort?.supersededBy ?? "",
    progress: now === undefined ? undefined : progressOfJob(job, now),
  };
}

/** Each task comes with its running attempt. Those that have ended are in the store. */
export function pageOfTasks(state: State, job: Job, query: TaskQuery, now: number): TaskPage {
  const page = job.outline.page(query);
  let explained: { step: Step; cause: string } | undefined;
  for (const summary of page.tasks) {
    const task = job.tasks.get(summary.ordinal);
    if (task?.attempt) {
      const { id, worker, startedAt, queueMs } = task.attempt;
      const runMs = Math.max(0, now - startedAt);
      summary.attempts.push({ number: id.number, worker: worker.name, startedAt, queueMs, runMs, cause: "" });
      summary.progress = progressOfAttempt(task.attempt, now);
    } else if (task && task.readyAt > now) {
      summary.retryAt = task.readyAt;
    } else if (!isFinal(summary.state)) {
      const step = job.outline.entryAt(summary.ordinal) as Step;
      if (explained?.step !== step) explained = { step, cause: causeOfWait(state, step) };
      summary.cause = explained.cause;
    }
  }
  return page;
}

export function connectedWorkers({ fleet }: State): WorkerSummary[] {
  return [...fleet.workers.values()]
    .sort((a, b) => compareText(a.name, b.name))
    .flatMap(({ name, state, abilities, stock, snapshotId, heardAt }) => {
      if (state === "disconnected" || !abilities) return [];
      const cause = state === "quarantined" ? (fleet.quarantines.get(name)?.cause ?? "") : "";
      return { name, state, cause, runningSlots: stock.usedOf(SLOTS), snapshotId, heardAt, ...abilities };
    });
}

export function statusOf(state: State): ClusterStatus {
  const { fleet, limits } = state;
  const reported = [...fleet.pools].filter((pool) => pool.hasHadWorkers).sort((a, b) => compareText(a.name, b.name));
  const pools = reported.map((pool) => statusOfPool(state, pool));
  return {
    slots: sum(pools, (pool) => pool.slots),
    idleSlots: sum(pools, (pool) => pool.idleSlots),
    workers: fleet.workers.size - fleet.counts.disconnected,
    liveJobs: state.jobs.size,
    unfinishedTasks: state.unfinishedTasks,
    pools,
    classes: reported.flatMap((pool) => statusOfClasses(pool, fleet.pools.hasEmptied(pool))),
    limits: [...state.settings.limits]
      .sort(([a], [b]) => compareText(a, b))
      .map(([name, limit]) => ({ name, limit, used: limits.usedOf(name) })),
  };
}

function statusOfPool({ settings }: State, pool: Pool): PoolStatus {
  const { name, idleSlots, classes, unbalancedSince } = pool;
  const slots = slotsOf(pool);
  return {
    name,
    slots,
    idleSlots,
    reservedSlots: sum(classes.all, (shareClass) => shareClass.reserved),
    spread: slots === 0 ? 0 : spreadOf(slots, sharesOf(slots, classes.all)),
    rebalanceAt: unbalancedSince === undefined ? undefined : unbalancedSince + settings.rebalanceMinDurationMs,
  };
}

/** A pool that has emptied keeps only the classes that used it. */
function statusOfClasses(pool: Pool, hasEmptied: boolean): ClassStatus[] {
  const totalPercent = sum(pool.classes.all, (shareClass) => shareClass.percent);
  const classes = hasEmptied ? pool.classes.all.filter((it) => it.slotSeconds > 0) : pool.classes.all;
  return sharesOf(slotsOf(pool), classes).map(({ demand, target }) => ({
    pool: pool.name,
    name: demand.name,
    percent: demand.percent && (100 * demand.percent) / totalPercent,
    targetSlots: target,
    runningSlots: demand.running,
    loanedSlots: Math.max(0, demand.running - target),
    waitingTasks: demand.waitingTasks,
    slotSeconds: demand.slotSeconds,
    preemptedTasks: demand.preempted,
    credit: demand.credit,
  }));
}
