// A job as bytes, which is how it arrives and how it is stored.

import { create, fromBinary, mergeFromBinary, toBinary } from "@bufbuild/protobuf";
import type { JobDefinition, TaskDefinition } from "../model/definition.js";
import type { Problems } from "../model/problems.js";
import { atOnce, forEachInTurns, type Turns } from "../model/turns.js";
import { blankTask, jobDefinitionFromWire, jobDefinitionToWire, taskDefinitionFromWire } from "./definition.js";
import { JobDefinitionSchema, TaskDefinitionSchema } from "./gen/allot/v1/definition_pb.js";
import { EncodedTasksSchema } from "./gen/allot/v1/log_pb.js";
import { checkKnownFields } from "./unknown-fields.js";

export function encodeDefinition(definition: JobDefinition): Uint8Array {
  return toBinary(JobDefinitionSchema, create(JobDefinitionSchema, jobDefinitionToWire(definition)));
}

export function decodeDefinition(bytes: Uint8Array): JobDefinition {
  return atOnce(decodeInTurns(bytes));
}

/** One task at a time, so that each message is garbage at once. Unknown fields are added to `problems`. */
export function* decodeInTurns(bytes: Uint8Array, problems?: Problems): Turns<JobDefinition> {
  const encoded = fromBinary(EncodedTasksSchema, bytes);
  const tasks: TaskDefinition[] = [];
  yield* forEachInTurns(encoded.tasks.splice(0), (task, index) => {
    const message = mergeFromBinary(TaskDefinitionSchema, blankTask(), task);
    if (problems) checkKnownFields(problems.within("tasks", index), TaskDefinitionSchema, message);
    tasks.push(taskDefinitionFromWire(message));
  });

  const rest = fromBinary(JobDefinitionSchema, toBinary(EncodedTasksSchema, encoded));
  if (problems) checkKnownFields(problems, JobDefinitionSchema, rest);
  // A list that has grown has room to spare.
  return jobDefinitionFromWire(rest, tasks.slice());
}
