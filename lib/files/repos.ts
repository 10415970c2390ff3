import { resolve } from "node:path";
import { isPath } from "../model/git-names.js";
import type { TaskDefinition } from "../model/job/definition.js";
import { checkRepo, checkRepoTasks } from "../model/repo/check-repo.js";
import { taskDefinitionFromWire } from "../wire/definition.js";
import { type RepoDefinition, RepoDefinitionSchema, TaskListSchema } from "../wire/gen/allot/v1/repo_pb.js";
import { repoDefinitionFromWire } from "../wire/repo.js";
import { readMessage } from "./message-reader.js";
import { inStages, type Source } from "./source.js";

/** A path as its URL is relative to the file. */
export async function readRepo(source: Source): Promise<RepoDefinition> {
  const stage = inStages(source);
  const repo = await stage((problems) => readMessage(problems, RepoDefinitionSchema, source.content));
  await stage((problems) => checkRepo(problems, repoDefinitionFromWire(repo)));
  if (isPath(repo.url)) repo.url = resolve(source.baseDir, repo.url.trim());
  return repo;
}

/** The file in a commit that holds its tasks. */
export async function readTaskFile(source: Source): Promise<TaskDefinition[]> {
  const stage = inStages(source);
  const message = await stage((problems) => readMessage(problems, TaskListSchema, source.content));
  const tasks = message.tasks.map(taskDefinitionFromWire);
  await stage((problems) => checkRepoTasks(problems, tasks));
  return tasks;
}
