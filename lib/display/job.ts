// Jobs in words, for the terminal and the dashboard alike.

import { formatNumber, plural } from "../base/text.js";
import { formatElapsed } from "../base/time.js";
import {
  type AttemptSummary,
  type JobSummary,
  type Progress,
  TASK_STATES,
  type TaskCounts,
  type TaskSummary,
} from "../model/job/status.js";
import { formatSize } from "../model/resources.js";

export function describeCounts(counts: TaskCounts): string {
  const parts = TASK_STATES.filter((state) => counts[state] > 0).map(
    (state) => `${formatNumber(counts[state])} ${state}`,
  );
  return `${plural(counts.total, "task")}: ${parts.join(", ")}`;
}

export function describeProgress({ fraction, message, leftMs }: Progress): string {
  if (fraction === 0 && message) return message;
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

/** What an attempt used, beside what its task asked for. Both are empty if that was not measured. */
export function describeConsumption({ consumption, runMs }: AttemptSummary): Record<"memory" | "cpu", string> {
  if (!consumption) return { memory: "", cpu: "" };
  const { peakMemory, askedMemory, cpuMs, askedSlots = 1 } = consumption;
  return {
    memory: `${formatSize(peakMemory)}${askedMemory ? ` of ${formatSize(askedMemory)}` : ""}`,
    cpu: `${formatElapsed(cpuMs)} (${formatNumber(cpuMs / Math.max(1, runMs))} of ${plural(askedSlots, "slot")})`,
  };
}

export function describeTests({ tests }: AttemptSummary): string {
  const kinds = (["failed", "passed", "skipped"] as const).filter((kind) => tests?.[kind]);
  return kinds.map((kind) => `${formatNumber(tests?.[kind] ?? 0)} ${kind}`).join(", ");
}

export function describeDoomed({ jobs, runningTasks }: { jobs: number; runningTasks: number }): string {
  return `${plural(jobs, "job")}, with ${plural(runningTasks, "running task")}`;
}
