// Copies of the state, for readers.
import type { JobState, JobSummary } from "../model/job.js";
import type { TaskPage, TaskQuery } from "../model/outline.js";
import type { ClusterStatus } from "../model/status.js";
import { compareText, quote } from "../model/text.js";
import type { WorkerSummary } from "../model/worker.js";
import { sum } from "../policy/divide.js";
import { sharesOf, spreadOf } from "../policy/shares.js";
import type { Job } from "./entities.js";
import { usedSlots } from "./fleet.js";
import { type State, slotsOf } from "./state.js";

export function stateOf(job: Job): JobState {
  if (job.states.unfinished > 0) {
    if (job.abort) return "stopping";
    return job.startedAt === undefined ? "waiting" : "running";
  }
  if (job.abort) return "killed";
  return job.states.counts.failed > 0 ? "failed" : "succeeded";
}

export function summarizeJob(job: Job): JobSummary {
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
    cause: job.abort?.cause ?? job.firstFailure ?? pauseOf(job) ?? "",
    counts: { ...job.states.counts },
    submittedBy,
    submittedAt,
    startedAt: job.startedAt,
    supersededBy: job.abort?.supersededBy ?? "",
  };
}

export function pauseOf(job: Job): string | undefined {
  const { name, percent } = job.requestor.shareClass;
  return percent === 0 && job.states.counts.waiting > 0 ? `its class ${quote(name)} is paused at 0%` : undefined;
}

/** Each task comes with its running attempt. Those that have ended are in the store. */
export function pageOfTasks(job: Job, query: TaskQuery, now: number): TaskPage {
  const page = job.outline.page(query);
  for (const summary of page.tasks) {
    const task = job.tasks.get(summary.ordinal);
    if (task?.attempt) {
      const { id, worker, startedAt, queueMs } = task.attempt;
      const runMs = Math.max(0, now - startedAt);
      summary.attempts.push({ number: id.number, worker: worker.name, startedAt, queueMs, runMs, cause: "" });
    } else if (task && task.readyAt > now) {
      summary.retryAt = task.readyAt;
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
      return { name, state, slots, runningSlots: usedSlots(worker), snapshotId, heardAt };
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
