import { nearest, quote } from "../../../lib/base/text.js";
import { shortHash } from "../../../lib/model/git-names.js";
import { type JobDefinition, namesRepoTasks, type TaskDefinition } from "../../../lib/model/job/definition.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { sharedAt, snapshotOf, withDurationKey, withNeeds } from "../../../lib/policy/repo-tasks.js";
import type { Mirror } from "./mirror.js";
import { digested } from "./task-sets.js";

/** Fills in a job's commit and the repo's tasks that it names, and lets equal work at the commit be shared. */
export async function tieToCommit(mirror: Mirror, job: JobDefinition, known?: string): Promise<JobDefinition> {
  const { repo } = mirror;
  const commit = known ?? (await mirror.resolve(job.revision));
  const asked = namesRepoTasks(job) ? await repoTasks(mirror, job, commit) : job.tasks;
  const extras = [job.patch, job.inputs, job.needs, job.env].filter(Boolean);
  const set = digested(asked, extras.length > 0 ? JSON.stringify([repo.name, extras]) : repo.name);
  const tasks = [...set.values()].map((task) =>
    withDurationKey(repo, job.kind === "forced" ? task.definition : sharedAt(task, commit)),
  );
  const name = job.name || `${repo.name} ${shortHash(commit)} ${job.kind ?? "regular"}`;
  return { ...job, name, snapshotId: job.snapshotId || snapshotOf(repo), commit, tasks };
}

async function repoTasks(mirror: Mirror, job: JobDefinition, commit: string): Promise<TaskDefinition[]> {
  const [{ tasks, fault } = { tasks: new Map() }] = await mirror.taskSets.at([commit]);
  refuseProblems((problems) => {
    if (fault) return problems.add(["revision"], `${shortHash(commit)} has no tasks: ${fault}`);
    job.tasks.forEach(({ id }, index) => {
      const suggestion = nearest(id, [...tasks.keys()]);
      const advice = suggestion ? `; did you mean ${quote(suggestion)}?` : "";
      if (!tasks.has(id))
        problems.add(["tasks", index, "id"], `${shortHash(commit)} has no task ${quote(id)}${advice}`);
    });
  });
  const ids = job.tasks.length > 0 ? job.tasks.map(({ id }) => id) : [...tasks.keys()];
  return withNeeds(tasks, ids).map((task) => task.definition);
}
