// Jobs, schedules and added tasks, from a file or from a program.

import { BOUNDS } from "../model/bounds.js";
import { checkJobDefinition } from "../model/job/check-definition.js";
import { checkTask } from "../model/job/check-task.js";
import type { TaskDefinition } from "../model/job/definition.js";
import { checkSchedule } from "../model/job/schedule.js";
import { Problems } from "../model/problems.js";
import { jobDefinitionFromWire, taskDefinitionFromWire } from "../wire/definition.js";
import { type JobDefinition, JobDefinitionSchema, TaskDefinitionSchema } from "../wire/gen/allot/v1/definition_pb.js";
import { type ScheduleDefinition, ScheduleDefinitionSchema } from "../wire/gen/allot/v1/schedule_service_pb.js";
import { scheduleDefinitionFromWire } from "../wire/schedule.js";
import { resolveInputs, type Uploads } from "./inputs.js";
import { readMessage } from "./message-reader.js";
import { inStages, type Source } from "./source.js";

/** A definition that has been checked, and the files to upload before it is sent. */
export interface Prepared<Definition> extends Uploads {
  definition: Definition;
}

export async function readJob(source: Source): Promise<Prepared<JobDefinition>> {
  const stage = inStages(source);
  const definition = await stage((problems) => readMessage(problems, JobDefinitionSchema, source.content));
  const uploads = await stage((problems) => resolveInputs(problems, definition, source.baseDir));
  await stage((problems) => checkJobDefinition(problems, jobDefinitionFromWire(definition)));
  return { definition, ...uploads };
}

export async function readSchedule(source: Source): Promise<Prepared<ScheduleDefinition>> {
  const stage = inStages(source);
  const definition = await stage((problems) => readMessage(problems, ScheduleDefinitionSchema, source.content));
  const { job } = definition;
  const uploads = job
    ? await stage((problems) => resolveInputs(problems.within("job"), job, source.baseDir))
    : { files: [], warnings: [] };
  await stage((problems) => checkSchedule(problems, scheduleDefinitionFromWire(definition)));
  return { definition, ...uploads };
}

/** Takes a list, one task, or a mapping with only `tasks`. How they fit into their job is for the scheduler to check. */
export function readAddedTasks(source: Source): TaskDefinition[] {
  const { content } = source;
  const isWrapped = content instanceof Map && content.size === 1 && content.has("tasks");
  const list: unknown = isWrapped ? content.get("tasks") : content;
  const problems = new Problems().within(...(isWrapped ? ["tasks"] : []));
  const messages = [list].flat().map((task, index) => readMessage(problems.within(index), TaskDefinitionSchema, task));
  source.refuseIfAny(problems.found);

  const tasks = messages.map(taskDefinitionFromWire);
  for (const [index, task] of tasks.entries()) checkTask(problems.within(index), task);
  // YAML's aliases can make much of little.
  if (JSON.stringify(tasks).length > 2 * BOUNDS.addedBytes)
    problems.add(
      [],
      `the tasks are too large to add: written out as JSON, they are over ${2 * BOUNDS.addedBytes} bytes`,
    );
  source.refuseIfAny(problems.found);
  return tasks;
}
