import type { MessageInitShape } from "@bufbuild/protobuf";
import { withDefaults } from "../model/job/defaults.js";
import type { Action, Condition, JobDefinition, TaskDefinition } from "../model/job/definition.js";
import { type TaskFile, tidyPath } from "../model/job/files.js";
import { type Counts, splitFractions } from "../model/resources.js";
import { fromDuration, jobKinds, sortedMap, toDuration, whens } from "./basics.js";
import type * as wire from "./gen/allot/v1/definition_pb.js";
import { jsonFromWire, jsonToWire } from "./json.js";

/** Equal definitions come out identical, whatever order their maps arrived in. */
export function jobDefinitionFromWire(
  message: wire.JobDefinition,
  tasks = message.tasks.map(taskDefinitionFromWire),
): JobDefinition {
  const { requestor, name, priority, basis, tag, idempotencyKey, snapshotId } = message;
  const job: JobDefinition = { requestor, name, priority, basis, tag, idempotencyKey, snapshotId, tasks };
  const [env, defaults] = [sortedMap(message.env), message.defaults && taskDefinitionFromWire(message.defaults)];
  if (env) job.env = env;
  if (defaults) job.tasks = withDefaults(tasks, defaults);
  readCondition(job, message);
  if (message.tagOrder !== undefined) job.tagOrder = Number(message.tagOrder);
  if (message.runSuperseded) job.runSuperseded = true;
  if (message.failFast) job.failFast = true;
  if (message.inputs.length > 0) job.inputs = message.inputs.map(fileFromWire);
  for (const field of ["repo", "revision", "patch", "commit"] as const) if (message[field]) job[field] = message[field];
  if (message.kind) job.kind = jobKinds.fromWire(message.kind);
  if (message.weight !== 0) job.weight = message.weight;
  return job;
}

export function taskDefinitionFromWire(message: wire.TaskDefinition): TaskDefinition {
  // An empty literal has room for four fields within itself, where one with an id would need a second object.
  const task = {} as TaskDefinition;
  task.id = message.id;
  readAction(task, message);
  if (message.noRetries) task.retries ??= 0;
  readCondition(task, message);
  readPlacement(task, message);
  const env = sortedMap(message.env);
  if (env) task.env = env;
  if (message.retryDelay) task.retryDelayMs = fromDuration(message.retryDelay);
  if (message.durationKey) task.durationKey = message.durationKey;
  if (message.snapshotId) task.snapshotId = message.snapshotId;
  if (message.array) task.array = arrayFromWire(message.array);
  if (message.undo) task.undo = readAction({}, message.undo);
  if (message.input) task.input = jsonFromWire(message.input);
  if (message.inputs.length > 0) task.inputs = message.inputs.map(fileFromWire);
  if (message.outputs.length > 0) task.outputs = message.outputs.map(tidyPath);
  if (message.cacheKey) task.cacheKey = message.cacheKey;
  if (message.service) task.service = true;
  if (message.mergeOutput !== undefined) task.mergeOutput = message.mergeOutput;
  if (message.atMostOnce) task.atMostOnce = true;
  if (message.secrets.length > 0) task.secrets = trimmed(message.secrets);
  if (message.sandbox) task.sandbox = true;
  if (message.reports.length > 0) task.reports = message.reports.map(tidyPath);
  if (message.priority) task.priority = message.priority;
  if (message.errorExitCodes.length > 0) task.errorExitCodes = message.errorExitCodes.slice();
  if (message.yields) task.yields = true;
  if (message.keepFailedDirectory) task.keepFailedDirectory = true;
  return task;
}

function readAction(action: Action, message: wire.TaskDefinition | wire.Undo): Action {
  if (message.argv.length > 0) action.argv = trimmed(message.argv);
  if (message.script) action.script = message.script;
  if (message.commands.length > 0) action.commands = trimmed(message.commands);
  if (message.handler) action.handler = message.handler;
  if (fromDuration(message.timeout)) action.timeoutMs = fromDuration(message.timeout);
  if (message.retries) action.retries = message.retries;
  return action;
}

/** A list that grew as it was decoded has room for seventeen items, and a million of them may be waiting. */
function trimmed(list: readonly string[]): string[] {
  return list.slice();
}

function readPlacement(task: TaskDefinition, message: wire.TaskDefinition): void {
  const [resources, limits, labels] = [
    sortedMap(withFractions(message)),
    sortedMap(message.limits),
    sortedMap(message.labels),
  ];
  if (message.slots !== undefined) task.slots = message.slots;
  if (message.memory) task.memory = Number(message.memory);
  if (resources) task.resources = resources;
  if (limits) task.limits = limits;
  if (labels) task.labels = labels;
  if (message.pools.length > 0) task.pools = message.pools;
  if (message.worker) task.worker = message.worker;
  if (message.image) task.image = message.image;
  if (message.gang) task.gang = true;
  if (message.broadcast) task.broadcast = true;
  if (message.preemptible === false) task.preemptible = false;
  if (fromDuration(message.queueTimeout)) task.queueTimeoutMs = fromDuration(message.queueTimeout);
}

export function withFractions({ resources, fractions }: Record<"resources" | "fractions", Counts>): Counts {
  for (const _ in fractions) return { ...resources, ...fractions };
  return resources;
}

function readCondition(condition: Condition, { needs, when }: wire.TaskDefinition | wire.JobDefinition): void {
  if (needs.length > 0) condition.needs = trimmed(needs);
  if (when && whens.fromWire(when) !== "succeeded") condition.when = whens.fromWire(when);
}

function arrayFromWire({ count, items }: wire.TaskArray): TaskDefinition["array"] {
  return items.length > 0 ? { count, items: items.map((item) => jsonFromWire(item)) } : { count };
}

export function fileFromWire({ path, sha256, executable, source, link, folder, index }: wire.TaskFile): TaskFile {
  const file: TaskFile = { path, sha256, executable };
  if (source) file.source = source;
  if (link) file.link = link;
  if (folder) file.folder = true;
  if (index !== undefined) file.index = index;
  return file;
}

export function jobDefinitionToWire(job: JobDefinition): MessageInitShape<typeof wire.JobDefinitionSchema> {
  return {
    ...job,
    tagOrder: job.tagOrder === undefined ? undefined : BigInt(job.tagOrder),
    needs: job.needs?.slice(),
    when: whens.toWire(job.when),
    kind: jobKinds.toWire(job.kind),
    inputs: job.inputs?.slice(),
    tasks: job.tasks.map(taskDefinitionToWire),
  };
}

export function taskDefinitionToWire(task: TaskDefinition): MessageInitShape<typeof wire.TaskDefinitionSchema> {
  const { array, undo } = task;
  const { resources, fractions } = splitFractions(task.resources);
  return {
    id: task.id,
    argv: task.argv?.slice(),
    script: task.script,
    commands: task.commands?.slice(),
    handler: task.handler,
    env: task.env,
    timeout: toDuration(task.timeoutMs),
    retries: task.retries,
    retryDelay: toDuration(task.retryDelayMs),
    durationKey: task.durationKey,
    snapshotId: task.snapshotId,
    needs: task.needs?.slice(),
    when: whens.toWire(task.when),
    array: array && { count: array.count, items: array.items?.map(jsonToWire) },
    undo: undo && {
      ...undo,
      argv: undo.argv?.slice(),
      commands: undo.commands?.slice(),
      timeout: toDuration(undo.timeoutMs),
    },
    input: task.input === undefined ? undefined : jsonToWire(task.input),
    inputs: task.inputs?.slice(),
    outputs: task.outputs?.slice(),
    cacheKey: task.cacheKey,
    service: task.service,
    slots: task.slots,
    memory: task.memory === undefined ? undefined : BigInt(task.memory),
    resources,
    fractions,
    limits: task.limits,
    labels: task.labels,
    pools: task.pools?.slice(),
    worker: task.worker,
    image: task.image,
    gang: task.gang,
    broadcast: task.broadcast,
    preemptible: task.preemptible,
    queueTimeout: toDuration(task.queueTimeoutMs),
    mergeOutput: task.mergeOutput,
    atMostOnce: task.atMostOnce,
    secrets: task.secrets?.slice(),
    sandbox: task.sandbox,
    reports: task.reports?.slice(),
    priority: task.priority,
    errorExitCodes: task.errorExitCodes?.slice(),
    noRetries: task.retries === 0,
    yields: task.yields,
    keepFailedDirectory: task.keepFailedDirectory,
  };
}

/** What `create` gives, in a tenth of the time: with this many fields, it makes a hash table of each task. */
export function blankTask(): wire.TaskDefinition {
  return {
    $typeName: "allot.v1.TaskDefinition",
    id: "",
    argv: [],
    script: "",
    handler: "",
    input: undefined,
    env: {},
    timeout: undefined,
    retries: 0,
    durationKey: "",
    snapshotId: "",
    needs: [],
    when: 0,
    inputs: [],
    outputs: [],
    cacheKey: "",
    service: false,
    memory: 0n,
    resources: {},
    limits: {},
    labels: {},
    pools: [],
    worker: "",
    image: "",
    gang: false,
    broadcast: false,
    commands: [],
    atMostOnce: false,
    secrets: [],
    sandbox: false,
    reports: [],
    priority: 0,
    errorExitCodes: [],
    noRetries: false,
    fractions: {},
    yields: false,
    keepFailedDirectory: false,
  };
}
