// Progress is what workers last said. It is not logged: they say it again when they reconnect.

import { BOUNDS } from "../../model/bounds.js";
import type { Progress } from "../../model/job/status.js";
import type { Attempt, Job } from "../common/entities.js";

export function progressOfAttempt(attempt: Attempt, now: number): Progress | undefined {
  const reported = attempt.task.step.job.progress?.get(attempt);
  return reported && { ...reported, leftMs: timeLeft(reported.fraction, now - attempt.startedAt) };
}

export function progressOfTasks(job: Job, now: number): { taskId: string; progress?: Progress }[] {
  return [...(job.progress?.keys() ?? [])]
    .slice(0, BOUNDS.progressReports)
    .map((attempt) => ({ taskId: job.outline.idOf(attempt.id.ordinal), progress: progressOfAttempt(attempt, now) }));
}

/** Every task counts alike, and the job takes at least as long as its slowest running task. */
export function progressOfJob(job: Job, now: number): Progress {
  let done = job.states.counts.total - job.states.unfinished;
  let slowestMs = 0;
  for (const [attempt, { fraction }] of job.progress ?? []) {
    done += fraction;
    slowestMs = Math.max(slowestMs, timeLeft(fraction, now - attempt.startedAt) ?? 0);
  }
  const fraction = done / job.states.counts.total;
  const leftMs = job.abort ? undefined : timeLeft(fraction, now - (job.startedAt ?? now));
  return { fraction, message: "", leftMs: leftMs === undefined ? undefined : Math.max(leftMs, slowestMs) };
}

function timeLeft(fraction: number, elapsedMs: number): number | undefined {
  if (fraction === 0 || elapsedMs <= 0) return undefined;
  return Math.min((elapsedMs * (1 - fraction)) / fraction, BOUNDS.durationMs);
}
