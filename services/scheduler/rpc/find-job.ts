import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import type { Job } from "../../../lib/core/core.js";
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
export async function outlineOf(term: Term, id: string): Promise<Outline> {
  return (await findJob(term, id, (job) => job.outline)).detail ?? outlineOfEnded(term, id);
}

export async function outlineOfEnded(term: Term, id: string): Promise<Outline> {
  return (await term.read((history) => history.outline(id))) ?? refuseUnknown(id);
}

export function refuseUnknown(id: string): never {
  throw new Refusal("NOT_FOUND", `there is no job ${quote(id)}; it never existed, or is past the retention period`);
}
