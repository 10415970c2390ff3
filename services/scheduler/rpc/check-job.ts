// What a definition cannot show by itself: whether its sender may run it, and whether what it names exists.

import { quote } from "../../../lib/base/text.js";
import { contentsOf, type JobDefinition, neededJobs } from "../../../lib/model/job/definition.js";
import { warningsAboutDefinition } from "../../../lib/model/job/warnings.js";
import { type Path, refuseProblems } from "../../../lib/model/problems.js";
import type { Caller } from "../access/caller.js";
import type { Term } from "../term/term.js";
import { requireRepoInSight, viewerOfFiles } from "./sight.js";
import { requireSecrets } from "./task-secrets.js";

export function authorize(term: Term, caller: Caller, { requestor, priority, repo }: JobDefinition): void {
  caller.requireRequestor(requestor);
  caller.requirePriority(priority);
  if (repo) requireRepoInSight(term, caller, repo);
}

/** What the caller does not see is refused as if it did not exist. Returns warnings. */
export async function requireReferences(
  term: Term,
  caller: Caller,
  job: JobDefinition,
  { areFilesToCome = false } = {},
): Promise<string[]> {
  const warnings = [...requireSecrets(term, job), ...warningsAboutDefinition(job)];
  const [jobIds, contents] = [neededJobs(job), areFilesToCome ? [] : contentsOf(job)];
  if (jobIds.length + contents.length === 0) return warnings;
  const known = await term.read((history) => history.jobStates(jobIds, (requestor) => caller.sees(requestor)));
  const unknownJobs = new Set(jobIds.filter((id) => !known.has(id)));
  const viewer = await viewerOfFiles(term, caller);
  const missingFiles = new Set(await term.read((_, { files }) => files.missing(contents, { viewer })));

  refuseProblems((problems) => {
    [job, ...job.tasks].forEach(({ needs, inputs }, place) => {
      const at: Path = place === 0 ? [] : ["tasks", place - 1];
      needs?.forEach((id, index) => {
        if (unknownJobs.has(id)) problems.add([...at, "needs", index], `there is no job ${quote(id)}`);
      });
      inputs?.forEach(({ path, sha256 }, index) => {
        if (missingFiles.has(sha256)) problems.add([...at, "inputs", index], `${quote(path)} has not been uploaded`);
      });
    });
  });
  return warnings;
}
