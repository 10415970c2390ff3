import type { MessageInitShape } from "@bufbuild/protobuf";
import type { JobDefinition, TaskDefinition } from "../model/definition.js";
import { compareText } from "../model/text.js";
import { fromDuration, toDuration } from "./basics.js";
import type * as wire from "./gen/allot/v1/definition_pb.js";

export function jobDefinitionFromWire(job: wire.JobDefinition): JobDefinition {
  return {
    requestor: job.requestor,
    name: job.name,
    priority: job.priority,
    basis: job.basis,
    tag: job.tag,
    idempotencyKey: job.idempotencyKey,
    snapshotId: job.snapshotId,
    tasks: job.tasks.map(taskDefinitionFromWire),
  };
}

/** Equal definitions come out identical, whatever order their maps arrived in. */
export function taskDefinitionFromWire(message: wire.TaskDefinition): TaskDefinition {
  const task: TaskDefinition = { id: message.id };
  if (message.argv.length > 0) task.argv = message.argv;
  if (message.script) task.script = message.script;
  const env = Object.entries(message.env);
  if (env.length > 0) task.env = Object.fromEntries(env.sort(([a], [b]) => compareText(a, b)));
  if (fromDuration(message.timeout)) task.timeoutMs = fromDuration(message.timeout);
  if (message.retries) task.retries = message.retries;
  if (message.retryDelay) task.retryDelayMs = fromDuration(message.retryDelay);
  if (message.durationKey) task.durationKey = message.durationKey;
  if (message.snapshotId) task.snapshotId = message.snapshotId;
  return task;
}

export function jobDefinitionToWire(job: JobDefinition): MessageInitShape<typeof wire.JobDefinitionSchema> {
  return { ...job, tasks: job.tasks.map(taskDefinitionToWire) };
}

export function taskDefinitionToWire(task: TaskDefinition): MessageInitShape<typeof wire.TaskDefinitionSchema> {
  return {
    ...task,
    argv: task.argv?.slice(),
    timeout: toDuration(task.timeoutMs),
    retryDelay: toDuration(task.retryDelayMs),
  };
}
