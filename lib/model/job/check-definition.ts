import { byteLength, quote } from "../../base/text.js";
import { atOnce, forEachInTurns, type Turns } from "../../base/turns.js";
import { BOUNDS } from "../bounds.js";
import { checkRef } from "../git-names.js";
import type { Problems } from "../problems.js";
import { checkNeeds } from "./check-needs.js";
import { checkEnv, checkTask } from "./check-task.js";
import { countTasks, type JobDefinition, namesRepoTasks, sizeOf, type TaskDefinition } from "./definition.js";
import { checkFiles, type FileTree, NEEDS_FOLDER, type TaskFile } from "./files.js";

export function checkJobDefinition(problems: Problems, job: JobDefinition): void {
  atOnce(checkJobInTurns(problems, job));
}

export function* checkJobInTurns(problems: Problems, job: JobDefinition): Turns {
  problems.checkName(["requestor"], job.requestor);
  for (const field of ["name", "basis", "tag", "idempotencyKey", "snapshotId"] as const) {
    problems.checkLabel([field], job[field]);
  }
  if (job.basis !== "" && job.tag === "") problems.add(["basis"], "needs a tag, which names its version");
  if (job.tagOrder !== undefined && job.basis === "") problems.add(["tagOrder"], "needs a basis and a tag");
  problems.checkAtMost(["tagOrder"], Math.abs(job.tagOrder ?? 0), Number.MAX_SAFE_INTEGER);
  checkTie(problems, job);
  checkEnv(problems, job.env);
  if (namesRepoTasks(job)) return;
  if (job.tasks.length === 0) problems.add(["tasks"], "a job needs at least one task");
  problems.checkAtMost(["tasks"], job.tasks.length, BOUNDS.listedTasks);
  const total = countTasks(job.tasks);
  if (total > BOUNDS.tasks) problems.add(["tasks"], `${total}, with arrays, is over the limit of ${BOUNDS.tasks}`);

  const shared = checkInputs(problems, job.inputs);
  yield* forEachInTurns(job.tasks, (task, index) => {
    checkTask(problems.within("tasks", index), task);
    if (task.inputs)
      checkInputs(problems.within("tasks", index), task.inputs, {
        others: shared,
        count: task.array ? sizeOf(task) : 0,
      });
  });
  checkNeeds(problems, job, indexIds(problems, job.tasks));
}

function checkTie(problems: Problems, job: JobDefinition): void {
  const { repo, revision, kind, patch = "", weight } = job;
  for (const field of ["revision", "kind", "patch", "weight"] as const) {
    if (job[field] && !repo) problems.add([field], "needs a repo");
  }
  if (!repo) return;
  problems.checkName(["repo"], repo);
  problems.checkAtMost(["tasks"], job.tasks.length, BOUNDS.repoTasks);
  if (revision) checkRef(problems, ["revision"], revision);
  if (weight !== undefined) checkWeight(problems, weight);
  if (patch && kind !== "try") problems.add(["patch"], "needs the kind try");
  if (byteLength(patch) > BOUNDS.patchBytes) problems.add(["patch"], `is larger than ${BOUNDS.patchBytes} bytes`);
}

export function checkWeight(problems: Problems, weight: number): void {
  if (!(weight > 0 && weight <= 1)) problems.add(["weight"], `must be above 0 and at most 1, not ${weight}`);
}

function indexIds(problems: Problems, tasks: readonly TaskDefinition[]): Map<string, number> {
  const indexById = new Map<string, number>();
  tasks.forEach(({ id }, index) => {
    const first = indexById.get(id);
    if (first === undefined || id === "") indexById.set(id, index);
    else problems.add(["tasks", index, "id"], `${quote(id)} is already the id of tasks[${first}]`);
  });
  return indexById;
}

function checkInputs(
  problems: Problems,
  inputs: readonly TaskFile[] = [],
  beside: { others?: FileTree; count?: number } = {},
): FileTree {
  const index = inputs.findIndex(({ path }) => path.split("/")[0] === NEEDS_FOLDER);
  if (index >= 0) problems.add(["inputs", index], `the folder "${NEEDS_FOLDER}" is kept for the outputs of needs`);
  return checkFiles(problems.within("inputs"), inputs, beside);
}
