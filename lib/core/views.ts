// Copies of the state, for readers.

import { isFinal, type JobState, type JobSummary } from "../model/job.js";
import type { TaskPage, TaskQuery } from "../model/outline.js";
import type { ClusterStatus } from "../model/status.js";
import { compareText } from "../model/text.js";
import type { WorkerSummary } from "../model/worker.js";
import { sum } from "../policy/divide.js";
import { sharesOf, spreadOf } from "../policy/shares.js";
import type { Job, Step } from "./entities.js";
import { usedSlots } from "./fleet.js";
import { progressOfAttempt, progressOfJob } from "./progress.js";
import { type State, slotsOf } from "./state.js";
import { causeOfWait, pauseOf } from "./wait-causes.js";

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
    className: job.requestor.shareClass.name,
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
      summary.cause = causeOfWait(state, job.outline.entryAt(summary.ordinal) as Step);
    }
  }
  return page;
}

export function connectedWorkers(state: State): WorkerSummary[] {
  return [...state.fleet.workers.values()]
    .filter((worker) => worker.state !== "disconnected")
    .sort((a, b) => compareText(a.name, b.name))
    .map((worker) => {
      const { name, state, slots, snapshotId, heardAt } = worker;
      return { name, state, slots, runningSlots: usedSlots(worker), snapshotId, heardAt, ...worker.profile.abilities };
    });
}

export function statusOf(state: State): ClusterStatus {
  const { fleet, unbalancedSince } = state;
  const slots = slotsOf(state);
  const shares = sharesOf(slots, state.classes.all);
  const totalPercent = sum(shares, ({ demand }) => demand.percent);
  return {
    slots,
    idleSlots: fleet.idleSlots,
    workers: fleet.workers.size - fleet.counts.disconnected,
    liveJobs: state.jobs.size,
    unfinishedTasks: state.unfinishedTasks,
    spread: spreadOf(slots, shares),
    rebalanceAt: unbalancedSince === undefined ? undefined : unbalancedSince + state.settings.rebalanceMinDurationMs,
    classes: shares.map(({ demand, target }) => ({
      name: demand.name,
      percent: (100 * demand.percent) / totalPercent,
      targetSlots: target,
      runningSlots: demand.running,
      loanedSlots: Math.max(0, demand.running - target),
      waitingTasks: demand.waiting,
      slotSeconds: demand.slotSeconds,
      preemptedTasks: demand.preempted,
      credit: demand.credit,
    })),
  };
}
