// Live jobs, for readers.

import { leavesOf } from "../../model/config/class-tree.js";
import type { TaskPage, TaskQuery } from "../../model/job/outline.js";
import type { JobState } from "../../model/job/status.js";
import { isFinal, type JobSummary } from "../../model/job/status.js";
import type { Job, Step } from "../common/entities.js";
import type { JobsState } from "../jobs/state.js";
import type { QueueState } from "../queue/state.js";
import { isFollowing } from "../saga/occupancy.js";
import { stateOf, summarizeJob } from "../saga/summary.js";
import { progressOfAttempt, progressOfJob } from "./progress.js";
import { causeOfFollowing, causeOfWait } from "./wait-causes.js";

/** Each task comes with its running attempt. Those that have ended are in the store. */
export function pageOfTasks(state: JobsState, job: Job, query: TaskQuery, now: number): TaskPage {
  const page = job.outline.page(query);
  let explained: { step: Step; cause: string } | undefined;
  for (const summary of page.tasks) {
    const task = job.tasks.get(summary.ordinal);
    if (task?.attempt && isFollowing(task.attempt)) {
      summary.state = "waiting";
      summary.cause = causeOfFollowing(task.attempt);
    } else if (task?.attempt) {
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
  const { states } = query;
  return { ...page, tasks: page.tasks.filter((task) => states.length === 0 || states.includes(task.state)) };
}

export function summarizeWithProgress(job: Job, now: number): JobSummary {
  return { ...summarizeJob(job), progress: progressOfJob(job, now) };
}

export interface OldestJobs {
  className: string;
  /** When they were submitted. */
  waiting?: number;
  running?: number;
}

/** By class. A held job does not count. A requestor's jobs are looked at, the oldest first, until both are found. */
export function oldestJobs(state: QueueState): OldestJobs[] {
  const byClass = new Map(
    leavesOf(state.settings).map((className): [string, OldestJobs] => [className, { className }]),
  );
  for (const { className, jobs } of state.queue.requestors.values()) {
    const oldest = byClass.get(className) ?? { className };
    const sought = new Set<JobState>(["waiting", "running"]);
    for (const job of jobs) {
      const jobState = job.isStandIn || job.heldBy ? undefined : stateOf(job);
      if ((jobState === "waiting" || jobState === "running") && sought.delete(jobState))
        oldest[jobState] = Math.min(oldest[jobState] ?? Number.POSITIVE_INFINITY, job.submission.submittedAt);
      if (sought.size === 0) break;
    }
  }
  return [...byClass.values()];
}
