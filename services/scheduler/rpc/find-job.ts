import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { formatDuration } from "../../../lib/base/time.js";
import type { Job } from "../../../lib/core/core.js";
import { retentionOf } from "../../../lib/model/config/settings.js";
import type { JobDefinition } from "../../../lib/model/job/definition.js";
import type { Outline } from "../../../lib/model/job/outline.js";
import type { JobSummary } from "../../../lib/model/job/status.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import type { Term } from "../term/term.js";

export interface FoundJob<Detail> {
  job: JobSummary;
  /** Of a live job: the attempts in the store beyond this number ended after this view was taken. */
  endedAttempts?: number;
  detail?: Detail;
}

/** A job as of one moment, all of which is stored. `look` takes more from a live job at that same moment. */
export async function findJob<Detail>(
  term: Term,
  id: string,
  look?: (job: Job, now: number) => Detail,
): Promise<FoundJob<Detail>> {
  refuseProblems((problems) => problems.checkName(["jobId"], id));
  const live = await term.run((core, now) => {
    const job = core.jobs.get(id);
    return (
      job && { job: core.summarizeWithProgress(job, now), endedAttempts: job.endedAttempts, detail: look?.(job, now) }
    );
  });
  return live ?? { job: (await term.read((history) => history.job(id))) ?? refuseUnknown(id) };
}

/** That of a live job grows with it. */
async function outlineOf(term: Term, id: string): Promise<Outline> {
  return (await findJob(term, id, (job) => job.outline)).detail ?? outlineOfEnded(term, id);
}

/** Without a task's id, all of them. */
export async function selectTasks(
  term: Term,
  jobId: string,
  taskId: string,
): Promise<{ jobId: string; outline: Outline; ordinals?: [number, number] }> {
  const outline = await outlineOf(term, jobId);
  return { jobId, outline, ordinals: taskId === "" ? undefined : outline.rangeOf(taskId) };
}

/** So that a job which has outlived its logs or files does not seem to have had none. */
export async function refuseIfExpired(term: Term, id: string, part: "logs" | "files"): Promise<void> {
  const { jobs, [part]: keptMs } = retentionOf(term.core.settings());
  const { endedAt } = keptMs < jobs ? (await findJob(term, id)).job : {};
  if (endedAt === undefined || term.clock.cautiousNow() - endedAt <= keptMs) return;
  throw new Refusal(
    "NOT_FOUND",
    `the ${part} of job ${id} are past their retention period of ${formatDuration(keptMs)}`,
  );
}

export async function outlineOfEnded(term: Term, id: string): Promise<Outline> {
  return (await term.read((history) => history.outline(id))) ?? refuseUnknown(id);
}

export async function definitionOf(term: Term, id: string): Promise<JobDefinition> {
  return (
    term.core.jobs.get(id)?.submission.definition ??
    (await term.read((history) => history.definition(id))) ??
    refuseUnknown(id)
  );
}

export function refuseUnknown(id: string): never {
  throw new Refusal("NOT_FOUND", `there is no job ${quote(id)}; it never existed, or is past the retention period`);
}
