// Reads what a rerun of some tasks takes over from the earlier job.

import { sum } from "../../../lib/base/collections.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { type JobDefinition, neededJobs } from "../../../lib/model/job/definition.js";
import type { EarlierRun } from "../../../lib/model/job/rerun.js";
import { type JobState, type JobSummary, LIVE_STATES } from "../../../lib/model/job/status.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import type { Term } from "../term/term.js";
import { outlineOfEnded, refuseIfExpired } from "./find-job.js";

export type Carried = EarlierRun & { endedNeeds: Map<string, JobState> };

export async function readEarlierRun(
  term: Term,
  { id, endedAt, state, counts }: JobSummary,
  definition: JobDefinition,
  { failed, taskIds }: { failed: boolean; taskIds: readonly string[] },
): Promise<Carried> {
  const refuse = (why: string): never => {
    throw new Refusal("FAILED_PRECONDITION", `job ${id} ${why}`);
  };
  refuseProblems((problems) => {
    problems.checkAtMost(["taskIds"], taskIds.length, BOUNDS.pageSize);
    if (taskIds.includes("")) problems.add(["taskIds"], "one is empty");
  });
  if (endedAt === undefined) refuse("has not ended; wait for it, or kill it, before running a part of it again");
  if (state === "succeeded" && taskIds.length === 0) refuse("has succeeded, so there is nothing to run again");
  if (counts.succeeded + counts.failed > BOUNDS.carriedTasks)
    refuse(`has over ${BOUNDS.carriedTasks} tasks to carry over`);

  const outline = await outlineOfEnded(term, id);
  const wanted = taskIds.map((taskId) => outline.rangeOf(taskId));
  // A failure that is carried over would end a job with failFast at once.
  const keepsFailures = !failed && !definition.failFast;
  if (keepsFailures && wanted.every(([first]) => outline.states.get(first) === "skipped"))
    refuse(`skipped ${taskIds.map(quote).join(", ")}, and would again; add --failed, or name the need that failed`);
  const [added, withProducts, needs] = await term.read((history) =>
    Promise.all([history.added(id), history.producers(id), history.jobStates(neededJobs(definition))]),
  );
  const known = definition.tasks.length + sum([...added.values()], (tasks) => tasks.length);
  if (outline.entries.filter((entry) => !entry.id.includes("[")).length > known)
    refuse("had tasks added under an earlier release, which did not keep them; rerun all of it");
  if (withProducts.size > 0) await refuseIfExpired(term, id, "files");
  const endedNeeds = new Map([...needs].filter(([, state]) => !LIVE_STATES.includes(state)));
  return { id, outline, added, withProducts, wanted, keepsFailures, endedNeeds };
}
