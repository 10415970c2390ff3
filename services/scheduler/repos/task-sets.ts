import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { Refusal } from "../../../lib/base/refusal.js";
import { ReadingThread } from "../../../lib/files/reading-thread.js";
import type { Clone } from "../../../lib/git/clone.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { asCause } from "../../../lib/model/cause.js";
import type { TaskDefinition } from "../../../lib/model/job/definition.js";
import type { RepoDefinition, RepoTask, TaskSet } from "../../../lib/model/repo/repo.js";
import { taskSetOf } from "../../../lib/policy/repo-tasks.js";

export interface Reading {
  tasks: TaskSet;
  /** Why there are none. */
  fault?: string;
  isMissing?: boolean;
}

export interface TaskFileOrder {
  path: string;
  bytes: Uint8Array;
  salt: string;
}

const NONE: TaskSet = new Map();

/** It answers with each task as JSON, so that they can be taken in one at a time. */
const thread = new ReadingThread<TaskFileOrder, string[]>(new URL("task-file-thread.js", import.meta.url));

export function digested(tasks: readonly TaskDefinition[], salt: string): TaskSet {
  return taskSetOf(tasks, (text) => createHash("sha256").update(text).digest("base64url"), salt);
}

/** A repo's tasks at any commit. Each version of the task file is read once, and gives the very same set each time. */
export class TaskSets {
  private readonly fixed?: Reading;
  private readonly byBlob = new LRUCache<string, Reading>({ max: BOUNDS.repoCommits });

  constructor(
    private readonly repo: RepoDefinition,
    private readonly clone: Clone,
  ) {
    if (!repo.taskFile) this.fixed = { tasks: digested(repo.tasks, repo.name) };
  }

  async at(commits: readonly string[]): Promise<Reading[]> {
    const { fixed, repo, clone } = this;
    if (fixed) return commits.map(() => fixed);
    const input = commits.map((hash) => `${hash}:${repo.taskFile}\n`).join("");
    const listing = (await clone.git(["cat-file", "--batch-check"], { input })).toString().split("\n");
    const readings: Reading[] = [];
    for (const line of listing.slice(0, commits.length)) {
      const [, blob, size] = /^([0-9a-f]+) blob (\d+)$/.exec(line) ?? [];
      readings.push(
        blob
          ? await this.read(blob, Number(size))
          : { tasks: NONE, fault: `there is no ${repo.taskFile}`, isMissing: true },
      );
    }
    return readings;
  }

  private async read(blob: string, size: number): Promise<Reading> {
    const reading = this.byBlob.get(blob) ?? (await this.parse(blob, size));
    this.byBlob.set(blob, reading);
    return reading;
  }

  private async parse(blob: string, size: number): Promise<Reading> {
    const { taskFile, name } = this.repo;
    if (size > BOUNDS.taskFileBytes)
      return { tasks: NONE, fault: `${taskFile} is larger than ${BOUNDS.taskFileBytes} bytes` };
    const bytes = await this.clone.git(["cat-file", "blob", blob]);
    try {
      return { tasks: await takeIn(await thread.read(taskFile, { path: taskFile, bytes, salt: name })) };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { tasks: NONE, fault: asCause(error.message) };
    }
  }
}

async function takeIn(texts: readonly string[]): Promise<TaskSet> {
  const tasks = new Map<string, RepoTask>();
  const strings = new Map<string, string>();
  for (const text of texts) {
    const task: RepoTask = JSON.parse(text);
    shareStrings(task, strings);
    tasks.set(task.definition.id, task);
    await setImmediate();
  }
  return tasks;
}

/** A script that a thousand tasks have through one anchor is then held once. */
function shareStrings(holder: object, strings: Map<string, string>): void {
  for (const [key, value] of Array.isArray(holder) ? holder.entries() : Object.entries(holder)) {
    if (typeof value === "object") shareStrings(value ?? {}, strings);
    else if (strings.has(value)) Reflect.set(holder, key, strings.get(value));
    else if (typeof value === "string") strings.set(value, value);
  }
}
