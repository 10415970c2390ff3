// Jobs in words, for the terminal and the dashboard alike.

import { formatNumber, plural } from "../base/text.js";
import { formatElapsed } from "../base/time.js";
import { type JobSummary, type Progress, TASK_STATES, type TaskCounts, type TaskSummary } from "../model/job/status.js";

export function describeCounts(counts: TaskCounts): string {
  const parts = TASK_STATES.filter((state) => counts[state] > 0).map(
    (state) => `${formatNumber(counts[state])} ${state}`,
  );
  return `${plural(counts.total, "task")}: ${parts.join(", ")}`;
}

export function describeProgress({ fraction, message, leftMs }: Progress): string {
  const left =
    leftMs === undefined || fraction === 1 ? "" : `, about ${formatElapsed(Math.ceil(leftMs / 1_000) * 1_000)} left`;
  return `${Math.floor(100 * fraction + 1e-9)}%${message && ` ${message}`}${left}`;
}

export function ageOf({ submittedAt, endedAt }: JobSummary, now: number): string {
  return formatElapsed((endedAt ?? now) - submittedAt);
}

export function causeOfTask({ cause, retryAt }: Pick<TaskSummary, "cause" | "retryAt">, now: number): string {
  return retryAt === undefined ? cause : `tries again in ${formatElapsed(retryAt - now)}`;
}
