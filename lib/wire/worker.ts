import type { MessageInitShape } from "@bufbuild/protobuf";
import type { AttemptId, OutputChunk } from "../model/job.js";
import { LIMITS } from "../model/limits.js";
import { Refusal } from "../model/refusal.js";
import { asCause } from "../model/text.js";
import type { Assignment, Hello, Report, Result } from "../model/worker.js";
import { fieldsOf, fromDuration, outcomes, outputStreams, toDuration } from "./basics.js";
import { taskDefinitionFromWire, taskDefinitionToWire } from "./definition.js";
import type * as wire from "./gen/allot/v1/worker_service_pb.js";

export function attemptIdFromWire(id: wire.AttemptId | undefined): AttemptId {
  if (!id) throw new Refusal("INVALID_ARGUMENT", "attempt: is required");
  return { jobId: id.jobId, ordinal: id.ordinal, number: id.number };
}

export function helloFromWire(hello: wire.Hello): Hello {
  return { ...fieldsOf(hello), held: hello.held.map(attemptIdFromWire) };
}

export function reportFromWire(report: wire.Report): Report {
  return {
    accepted: report.accepted.map(attemptIdFromWire),
    results: report.results.map(resultFromWire),
    draining: report.draining,
  };
}

function resultFromWire(result: wire.Result): Result {
  const runMs = fromDuration(result.runTime);
  return {
    attempt: attemptIdFromWire(result.attempt),
    outcome: outcomes.fromWire(result.outcome),
    exitCode: result.exitCode,
    cause: asCause(result.cause),
    runMs: runMs === undefined ? undefined : Math.min(Math.max(0, runMs), LIMITS.durationMs),
  };
}

export function resultToWire(result: Result): MessageInitShape<typeof wire.ResultSchema> {
  return { ...result, outcome: outcomes.toWire(result.outcome), runTime: toDuration(result.runMs) };
}

export function outputFromWire({ attempt, position, stream, data }: wire.Output): OutputChunk {
  return { attempt: attemptIdFromWire(attempt), position, stream: outputStreams.fromWire(stream), data };
}

export function outputToWire(chunk: OutputChunk): MessageInitShape<typeof wire.OutputSchema> {
  return { ...chunk, stream: outputStreams.toWire(chunk.stream) };
}

export function assignmentToWire(assignment: Assignment): MessageInitShape<typeof wire.AssignmentSchema> {
  return { ...assignment, task: taskDefinitionToWire(assignment.task) };
}

export function assignmentFromWire({ attempt, task }: wire.Assignment): Assignment {
  if (!task) throw new Refusal("INVALID_ARGUMENT", "task: is required");
  return { attempt: attemptIdFromWire(attempt), task: taskDefinitionFromWire(task) };
}
