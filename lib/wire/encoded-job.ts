// A job as bytes, which is how it arrives and how it is stored.

import { create, fromBinary, mergeFromBinary, toBinary } from "@bufbuild/protobuf";
import type { JsonText } from "../base/json.js";
import { atOnce, type Turns } from "../base/turns.js";
import { BOUNDS } from "../model/bounds.js";
import type { JobDefinition, TaskDefinition } from "../model/job/definition.js";
import { type Problems, refuseProblems } from "../model/problems.js";
import { blankTask, jobDefinitionFromWire, jobDefinitionToWire, taskDefinitionFromWire } from "./definition.js";
import { forEachItem, partsOf } from "./fields.js";
import {
  JobDefinitionSchema,
  type TaskArray,
  TaskArraySchema,
  TaskDefinitionSchema,
} from "./gen/allot/v1/definition_pb.js";
import { jsonFromWire } from "./json.js";
import { checkKnownFields } from "./unknown-fields.js";

const LARGE_TASK_BYTES = 16 << 10;

export function encodeDefinition(definition: JobDefinition): Uint8Array {
  return toBinary(JobDefinitionSchema, create(JobDefinitionSchema, jobDefinitionToWire(definition)));
}

export function decodeDefinition(bytes: Uint8Array): JobDefinition {
  return atOnce(decodeInTurns(bytes));
}

/** One task at a time, so that each message is garbage at once. Unknown fields are added to `problems`. */
export function* decodeInTurns(bytes: Uint8Array, problems?: Problems): Turns<JobDefinition> {
  const tasks: TaskDefinition[] = [];
  let count = 0;
  const encodedRest = yield* forEachItem(bytes, JobDefinitionSchema.field.tasks.number, (task) => {
    if (++count > BOUNDS.listedTasks) return undefined;
    const own = problems?.within("tasks", tasks.length);
    if (task.length > LARGE_TASK_BYTES) return addLargeTask(tasks, task, own);
    tasks.push(decodeTask(task, own));
    return undefined;
  });
  if (count > tasks.length) refuseProblems((own) => own.checkAtMost(["tasks"], count, BOUNDS.listedTasks));

  const rest = fromBinary(JobDefinitionSchema, encodedRest);
  if (problems) checkKnownFields(problems, JobDefinitionSchema, rest);
  // A list that has grown has room to spare.
  return jobDefinitionFromWire(rest, tasks.slice());
}

export function decodeTask(bytes: Uint8Array, problems?: Problems): TaskDefinition {
  const message = mergeFromBinary(TaskDefinitionSchema, blankTask(), bytes);
  if (problems) checkKnownFields(problems, TaskDefinitionSchema, message);
  return taskDefinitionFromWire(message);
}

/** The items of its array, which can be millions, are decoded a few at a time. */
function* addLargeTask(tasks: TaskDefinition[], bytes: Uint8Array, problems?: Problems): Turns {
  const items: JsonText[] = [];
  let array: TaskArray | undefined;
  const rest = yield* forEachItem(bytes, TaskDefinitionSchema.field.array.number, function* (encoded) {
    array ??= create(TaskArraySchema);
    for (const part of partsOf(encoded)) {
      for (const item of mergeFromBinary(TaskArraySchema, array, part).items.splice(0)) items.push(jsonFromWire(item));
      yield;
    }
  });
  if (array && problems) checkKnownFields(problems.within("array"), TaskArraySchema, array);
  const task = decodeTask(rest, problems);
  tasks.push(array ? { ...task, array: { count: array.count, ...(items.length > 0 && { items }) } } : task);
}
