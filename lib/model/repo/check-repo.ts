import { quote } from "../../base/text.js";
import { BOUNDS } from "../bounds.js";
import { checkRef, checkUrl, isHash } from "../git-names.js";
import { checkJobDefinition, checkWeight } from "../job/check-definition.js";
import { jobOf, neededJobs, type TaskDefinition } from "../job/definition.js";
import { checkPath } from "../job/files.js";
import { checkSecretName } from "../job/secret.js";
import { checkPattern } from "../pattern.js";
import { firstProblem, type Problems } from "../problems.js";
import { type CommitStatus, FORGES, type RepoDefinition, type SkipRule } from "./repo.js";

const SHORTEST_POLL_MS = 100;

/** Fields that a repo's task cannot have, and why. */
const BARRED: [keyof TaskDefinition, string][] = [
  ["inputs", "its files are those of the checkout"],
  ["cacheKey", "it is shared by its commit"],
  ["service", "a run has to end"],
  ["yields", "it cannot add tasks"],
];

export function checkRepo(problems: Problems, repo: RepoDefinition): void {
  const { name, tasks, taskFile, decay } = repo;
  if (name === "") problems.add(["name"], "is required");
  else if (!/^\w[\w.-]{0,99}$/.test(name))
    problems.add(["name"], `${quote(name)} is not a name of at most 100 ASCII letters, digits, dots and hyphens`);
  checkUrl(problems, repo.url);
  if (repo.branch) checkRef(problems, ["branch"], repo.branch);
  problems.checkAtMost(["branches"], repo.branches?.length, BOUNDS.branches);
  for (const [index, pattern] of repo.branches?.entries() ?? [])
    if (firstProblem((it) => checkRef(it, [], pattern.replaceAll("*", "x"))))
      problems.add(["branches", index], `${quote(pattern)} is not a branch; the only wildcard is *`);
  problems.checkName(["requestor"], repo.requestor);
  problems.checkDuration(["pollInterval"], repo.pollIntervalMs, SHORTEST_POLL_MS);
  problems.checkDuration(["window"], repo.windowMs);
  problems.checkDuration(["coolOff"], repo.coolOffMs);
  problems.checkAtMost(["windowCommits"], repo.windowCommits, BOUNDS.repoCommits);
  problems.checkAtMost(["maxErrors"], repo.maxErrors, BOUNDS.retries);
  checkWeight(problems, repo.weight);
  if (!(decay.afterOneDay >= 0 && decay.afterOneDay <= 1))
    problems.add(["decay", "afterOneDay"], "must be from 0 to 1");
  problems.checkDuration(["decay", "from"], decay.fromMs);
  problems.checkDuration(["decay", "to"], decay.toMs, decay.fromMs + 1);
  if (repo.status) checkStatus(problems.within("status"), repo.status);

  if (tasks.length > 0 === (taskFile !== "")) problems.add([], "give either tasks or taskFile");
  else if (!taskFile) checkRepoTasks(problems, tasks);
  problems.checkLabel(["taskFile"], taskFile);
  if (taskFile) checkPath(problems, ["taskFile"], taskFile);
}

function checkStatus(problems: Problems, { kind, project, secret, apiUrl }: CommitStatus): void {
  if (!kind) problems.add(["kind"], `is required: one of ${FORGES.join(", ")}`);
  const form = kind === "gitlab" ? /^\w[\w.-]*(\/\w[\w.-]*)*$/ : /^\w[\w.-]*\/\.?\w[\w.-]*$/;
  if (!form.test(project)) problems.add(["project"], `${quote(project)} is not a project's path, such as acme/app`);
  checkSecretName(problems, ["secret"], secret);
  if (apiUrl) problems.checkWebAddress(["apiUrl"], apiUrl);
}

export function checkRepoTasks(problems: Problems, tasks: readonly TaskDefinition[]): void {
  const job = jobOf({ requestor: "repo", tasks });
  problems.checkAtMost(["tasks"], tasks.length, BOUNDS.repoTasks);
  tasks.forEach((task, index) => {
    for (const [field, why] of BARRED)
      if (task[field]) problems.add(["tasks", index, field], `is not for a repo's task: ${why}`);
  });
  if (neededJobs(job).length > 0) problems.add(["tasks"], "cannot need an earlier job");
  checkJobDefinition(problems, job);
}

export function checkSkipRule(problems: Problems, { name, tasks, commits }: SkipRule): void {
  problems.checkName(["name"], name);
  if (tasks.length + commits.length === 0) problems.add([], "would skip everything: give tasks, commits or both");
  problems.checkAtMost(["tasks"], tasks.length, BOUNDS.traits);
  problems.checkAtMost(["commits"], commits.length, BOUNDS.traits);
  for (const [index, pattern] of tasks.entries()) checkPattern(problems, ["tasks", index], pattern);
  for (const [index, text] of commits.entries()) {
    const ends = text.split("..");
    if (ends.length > 2 || !ends.every(isHash))
      problems.add(["commits", index], `${quote(text)} is not a hash, or START..END`);
  }
}
