import { BOUNDS } from "../model/bounds.js";
import type { TaskDefinition } from "../model/job/definition.js";
import type { RepoDefinition, RepoTask, TaskSet } from "../model/repo/repo.js";

/** Takes tasks that have been checked. `hash` digests text; `salt` is whatever else their work depends on. */
export function taskSetOf(tasks: readonly TaskDefinition[], hash: (text: string) => string, salt = ""): TaskSet {
  const byId = new Map(tasks.map((task) => [task.id, task]));
  const digests = new Map<string, string>();
  const digestOf = (id: string): string => {
    const task = byId.get(id);
    const digest = digests.get(id) ?? (task ? hash(JSON.stringify([salt, task, task.needs?.map(digestOf)])) : id);
    digests.set(id, digest);
    return digest;
  };
  const set = new Map(
    tasks.map((definition): [string, RepoTask] => [
      definition.id,
      { definition, digest: digestOf(definition.id), dependents: 0 },
    ]),
  );
  for (const { id } of tasks) for (const need of withNeeds(set, [id]).slice(1)) need.dependents++;
  return set;
}

/** The named tasks first. */
export function withNeeds(set: TaskSet, ids: readonly string[]): RepoTask[] {
  const wanted = new Set(ids);
  for (const id of wanted) for (const need of set.get(id)?.definition.needs ?? []) wanted.add(need);
  return [...wanted].flatMap((id) => set.get(id) ?? []);
}

/** Gives a task the cache key under which it is run once for a commit, if it is of a sort that can be shared. */
export function sharedAt({ definition, digest }: RepoTask, commit: string): TaskDefinition {
  const { cacheKey, array, undo, service, broadcast } = definition;
  return cacheKey || array || undo || service || broadcast
    ? definition
    : { ...definition, cacheKey: `${digest}/${commit}` };
}

/** Takes back what `sharedAt` gave. */
export function unshared(task: TaskDefinition, commit: string): TaskDefinition {
  const { cacheKey, ...own } = task;
  return cacheKey?.endsWith(`/${commit}`) ? own : task;
}

/** Workers that last ran the repo have its clone. */
export const snapshotOf = ({ name }: RepoDefinition): string => `repo ${name}`;

export function withDurationKey({ name }: RepoDefinition, task: TaskDefinition): TaskDefinition {
  return { ...task, durationKey: task.durationKey ?? durationKeyIn(name, task.id) };
}

export function durationKeyIn(repo: string, taskId: string): string {
  return `${repo}/${taskId}`.slice(0, BOUNDS.nameLength).toWellFormed();
}
