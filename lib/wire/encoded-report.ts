// A worker's report as bytes. The tasks that an attempt adds can be tens of thousands.

import { create, fromBinary, toBinary, type UnknownField } from "@bufbuild/protobuf";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import type { Turns } from "../base/turns.js";
import type { Report } from "../model/farm/worker.js";
import type { TaskDefinition } from "../model/job/definition.js";
import type { OutputChunk, Result } from "../model/job/status.js";
import { taskDefinitionToWire } from "./definition.js";
import { decodeTask } from "./encoded-job.js";
import { forEachItem } from "./fields.js";
import { JobDefinitionSchema, TaskDefinitionSchema } from "./gen/allot/v1/definition_pb.js";
import { ReportSchema, ResultSchema } from "./gen/allot/v1/worker_service_pb.js";
import { unpackSuccesses } from "./siblings.js";
import { outputFromWire, reportFromWire, resultFromWire } from "./worker.js";

const LARGE_BYTES = 16 << 10;

export interface DecodedReport {
  sequence: bigint;
  report: Report;
  output: OutputChunk[];
}

/** What long lists of added tasks came as, so that they are logged without being encoded again. */
const arrivedAs = new WeakMap<TaskDefinition, Uint8Array>();

export function* decodeReport(bytes: Uint8Array): Turns<DecodedReport> {
  const results: Result[] = [];
  const encodedRest =
    bytes.length <= LARGE_BYTES
      ? bytes
      : yield* forEachItem(bytes, ReportSchema.field.results.number, (result) => {
          if (result.length > LARGE_BYTES) return addLargeResult(results, result);
          results.push(resultFromWire(fromBinary(ResultSchema, result)));
          return undefined;
        });
  const rest = fromBinary(ReportSchema, encodedRest);
  const report = reportFromWire(rest);
  const output = rest.output.map(outputFromWire);
  report.results = rest.successes.flatMap(unpackSuccesses).concat(report.results, results);
  return { sequence: rest.sequence, report, output };
}

function* addLargeResult(results: Result[], bytes: Uint8Array): Turns {
  const added: TaskDefinition[] = [];
  const rest = yield* forEachItem(bytes, ResultSchema.field.added.number, (encoded) => {
    const task = decodeTask(encoded);
    arrivedAs.set(task, new BinaryWriter().bytes(encoded).finish());
    added.push(task);
    return undefined;
  });
  results.push({ ...resultFromWire(fromBinary(ResultSchema, rest)), added });
}

/** The tasks as ready-made items of a repeated field, which are written out as they are. */
export function tasksAsField(no: number, tasks: readonly TaskDefinition[], isLastUse = true): UnknownField[] {
  return tasks.map((task) => {
    const data = arrivedAs.get(task) ?? new BinaryWriter().bytes(encodeTask(task)).finish();
    if (isLastUse) arrivedAs.delete(task);
    return { no, wireType: WireType.LengthDelimited, data };
  });
}

/** As a job that has only these tasks. */
export function encodeAdded(tasks: readonly TaskDefinition[]): Uint8Array {
  const job = create(JobDefinitionSchema);
  job.$unknown = tasksAsField(JobDefinitionSchema.field.tasks.number, tasks, false);
  return toBinary(JobDefinitionSchema, job);
}

function encodeTask(task: TaskDefinition): Uint8Array {
  return toBinary(TaskDefinitionSchema, create(TaskDefinitionSchema, taskDefinitionToWire(task)));
}
