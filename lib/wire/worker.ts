import type { MessageInitShape } from "@bufbuild/protobuf";
import { Refusal } from "../base/refusal.js";
import { shorten } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import { asCause } from "../model/cause.js";
import { type AssignedTask, type Assignment, FEATURES, type Hello, type Report } from "../model/farm/worker.js";
import type { AttemptId, OutputChunk, Result } from "../model/job/status.js";
import type { FailedTest } from "../model/job/tests.js";
import { DEFAULT_POOL, splitFractions } from "../model/resources.js";
import { fieldsOf, fromDuration, outcomes, outputStreams, toDuration } from "./basics.js";
import { fileFromWire, taskDefinitionFromWire, taskDefinitionToWire } from "./definition.js";
import type { FailedTest as FailedTestMessage } from "./gen/allot/v1/job_pb.js";
import type * as wire from "./gen/allot/v1/worker_service_pb.js";
import { consumptionFromWire, consumptionToWire } from "./job.js";

export function attemptIdFromWire(id: wire.AttemptId | undefined): AttemptId {
  if (!id) throw new Refusal("INVALID_ARGUMENT", "attempt: is required");
  return { jobId: id.jobId, ordinal: id.ordinal, number: id.number };
}

export function helloFromWire(hello: wire.Hello): Hello {
  const held = hello.held.map(attemptIdFromWire);
  const [limitMs, leftMs = 0] = [fromDuration(hello.timeLimit), fromDuration(hello.timeLeft)];
  const lifetime = limitMs ? { limitMs, leftMs } : undefined;
  const lacks = FEATURES.filter((feature) => !hello.features.includes(feature));
  return {
    ...fieldsOf(hello),
    lifetime,
    held,
    lacks,
    unready: asCause(hello.unready),
    pool: hello.pool || DEFAULT_POOL,
    memory: Number(hello.memory),
  };
}

export function helloToWire(hello: Hello): MessageInitShape<typeof wire.HelloSchema> {
  const [timeLimit, timeLeft] = [toDuration(hello.lifetime?.limitMs), toDuration(hello.lifetime?.leftMs)];
  return {
    ...hello,
    timeLimit,
    timeLeft,
    held: [...hello.held],
    handlers: [...hello.handlers],
    features: FEATURES.filter((feature) => !hello.lacks?.includes(feature)),
    memory: BigInt(hello.memory),
  };
}

export function reportFromWire(report: wire.Report): Report {
  return {
    accepted: report.accepted.map(attemptIdFromWire),
    launched: report.launched.map(attemptIdFromWire),
    results: report.results.map(resultFromWire),
    progress: report.progress.map(({ attempt, fraction, message }) => ({
      attempt: attemptIdFromWire(attempt),
      fraction: Math.min(Math.max(0, fraction), 1) || 0,
      message: asCause(message),
    })),
    draining: report.draining,
    unready: report.unready && asCause(report.unready),
    sentAt: report.sentAt,
  };
}

export function resultFromWire(result: wire.Result): Result {
  const runMs = fromDuration(result.runTime);
  return {
    attempt: attemptIdFromWire(result.attempt),
    outcome: outcomes.fromWire(result.outcome),
    exitCode: result.exitCode,
    isBlameless: result.isBlameless || undefined,
    isHopeless: result.isHopeless || undefined,
    isReturned: result.isReturned || undefined,
    cause: asCause(result.cause),
    runMs: runMs === undefined ? undefined : Math.min(Math.max(0, runMs), BOUNDS.durationMs),
    consumption: consumptionFromWire(result.consumption),
    tests: result.tests && { ...fieldsOf(result.tests), note: asCause(result.tests.note) },
    failedTests: result.tests && result.failedTests.slice(0, BOUNDS.failedTests.kept).map(failedTestFromWire),
    result: result.resultJson || undefined,
    outputs: result.outputs.length > 0 ? result.outputs.map(fileFromWire) : undefined,
    outputList: result.outputList || undefined,
    added: result.added.map(taskDefinitionFromWire),
  };
}

function failedTestFromWire({ name, message, detail, passedOnRetry }: FailedTestMessage): FailedTest {
  return {
    name: asCause(name),
    message: asCause(message),
    detail: shorten(detail, BOUNDS.testDetailLength),
    passedOnRetry,
  };
}

export function resultToWire(result: Result): MessageInitShape<typeof wire.ResultSchema> {
  return {
    attempt: result.attempt,
    outcome: outcomes.toWire(result.outcome),
    exitCode: result.exitCode,
    isBlameless: result.isBlameless,
    isHopeless: result.isHopeless,
    isReturned: result.isReturned,
    cause: result.cause,
    runTime: toDuration(result.runMs),
    consumption: consumptionToWire(result.consumption),
    tests: result.tests,
    failedTests: result.failedTests?.slice(),
    resultJson: result.result,
    outputs: result.outputs?.slice(),
    outputList: result.outputList,
    added: result.added?.map(taskDefinitionToWire),
  };
}

export function outputFromWire({ attempt, position, stream, data }: wire.Output): OutputChunk {
  return { attempt: attemptIdFromWire(attempt), position, stream: outputStreams.fromWire(stream), data };
}

export function outputToWire(chunk: OutputChunk): MessageInitShape<typeof wire.OutputSchema> {
  return { ...chunk, stream: outputStreams.toWire(chunk.stream) };
}

export function assignmentToWire(assignment: Assignment): MessageInitShape<typeof wire.AssignmentSchema> {
  const { attempt, task, element, inputsKey, checkout } = assignment;
  const place = element && { index: element.index, count: element.count, itemJson: element.item };
  return {
    attempt,
    task: assignedTaskToWire(task),
    element: place,
    materialsKey: inputsKey,
    peers: [...assignment.peers],
    checkout,
    follows: assignment.follows,
    outcomes: assignment.outcomes,
    sharedUnits: assignment.sharedUnits,
  };
}

function assignedTaskToWire(task: AssignedTask): MessageInitShape<typeof wire.AssignedTaskSchema> {
  const { id, handler, snapshotId, slots = 1, yields } = task;
  const { resources } = splitFractions(task.resources);
  const command = handler ? undefined : commandToWire(task);
  const timeout = toDuration(task.timeoutMs);
  return { id, command, handler, inputJson: task.input, timeout, snapshotId, slots, resources, yields };
}

function commandToWire(task: AssignedTask): MessageInitShape<typeof wire.CommandSchema> {
  const { script, env, image, mergeOutput, atMostOnce, keepFailedDirectory } = task;
  const [argv, commands, outputs] = [task.argv?.slice(), task.commands?.slice(), task.outputs?.slice()];
  const [memory, secrets, reports] = [BigInt(task.memory ?? 0), task.secrets?.slice(), task.reports?.slice()];
  return {
    argv,
    script,
    commands,
    env,
    outputs,
    image,
    memory,
    mergeOutput,
    atMostOnce,
    secrets,
    reports,
    keepFailedDirectory,
  };
}

export function assignmentFromWire(message: wire.Assignment): Assignment {
  const { attempt, task, element, materialsKey: inputsKey, peers, checkout } = message;
  if (!task) throw new Refusal("INVALID_ARGUMENT", "task: is required");
  return {
    attempt: attemptIdFromWire(attempt),
    task: assignedTaskFromWire(task),
    element: element && { index: element.index, count: element.count, item: element.itemJson || undefined },
    inputsKey,
    peers,
    checkout: checkout && fieldsOf(checkout),
    follows: message.follows,
    outcomes: message.outcomes,
    sharedUnits: message.sharedUnits,
  };
}

function assignedTaskFromWire(task: wire.AssignedTask): AssignedTask {
  const { command } = task;
  return {
    id: task.id,
    argv: command?.argv.length ? command.argv : undefined,
    script: command?.script || undefined,
    commands: command?.commands.length ? command.commands : undefined,
    mergeOutput: command?.mergeOutput,
    atMostOnce: command?.atMostOnce,
    env: command?.env,
    secrets: command?.secrets.length ? command.secrets : undefined,
    outputs: command?.outputs,
    reports: command?.reports.length ? command.reports : undefined,
    image: command?.image || undefined,
    memory: command?.memory ? Number(command.memory) : undefined,
    handler: task.handler || undefined,
    input: task.inputJson || undefined,
    timeoutMs: fromDuration(task.timeout),
    snapshotId: task.snapshotId || undefined,
    slots: task.slots,
    resources: task.resources,
    yields: task.yields,
    keepFailedDirectory: command?.keepFailedDirectory,
  };
}
