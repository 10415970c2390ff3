// The stored form of a saga's records.

import { create, fromBinary, type MessageInitShape, toBinary } from "@bufbuild/protobuf";
import { stretchesOf } from "../base/collections.js";
import type { SagaRecord } from "../model/job/records.js";
import { fieldsOf, jobStates, outcomes, sortedMap, taskStates } from "./basics.js";
import { taskDefinitionFromWire, taskDefinitionToWire } from "./definition.js";
import { tasksAsField } from "./encoded-report.js";
import * as wire from "./gen/allot/v1/log_pb.js";
import { attemptIdFromWire, resultFromWire, resultToWire } from "./worker.js";

export function encodeRecords(records: readonly SagaRecord[]): Uint8Array {
  const encoded = stretchesOf(records, areAlike).map(([first, ...rest]) => {
    return { at: first.at, event: eventOf(first), also: rest.map((it) => ("ordinal" in it ? it.ordinal : 0)) };
  });
  return toBinary(wire.SagaRecordsSchema, create(wire.SagaRecordsSchema, { records: encoded }));
}

export function decodeRecords(bytes: Uint8Array): SagaRecord[] {
  const records: SagaRecord[] = [];
  for (const message of fromBinary(wire.SagaRecordsSchema, bytes).records) {
    const record = recordOf(message);
    records.push(record);
    if ("ordinal" in record) for (const ordinal of message.also) records.push({ ...record, ordinal });
  }
  return records;
}

/** Whether they differ only in their task. */
function areAlike(a: SagaRecord, b: SagaRecord): boolean {
  if (a.at !== b.at) return false;
  if (a.kind === "attemptStarted" && b.kind === a.kind) {
    const isSamePlace = a.worker === b.worker && a.instance === b.instance && a.pool === b.pool;
    const isPlain = !(a.alias || b.alias || a.sharedUnits || b.sharedUnits);
    return isSamePlace && isPlain && a.address === b.address && a.follows === b.follows;
  }
  if (a.kind !== "attemptEnded" || b.kind !== a.kind || a.added.length + b.added.length > 0) return false;
  const isSameEnd = a.outcome === b.outcome && a.cause === b.cause && a.isBlameless === b.isBlameless;
  return isSameEnd && a.taskState === b.taskState && a.delayMs === b.delayMs && a.hasProducts === b.hasProducts;
}

function eventOf(record: SagaRecord): MessageInitShape<typeof wire.SagaRecordSchema>["event"] {
  switch (record.kind) {
    case "attemptStarted":
      return { case: record.kind, value: record };
    case "attemptPreempted":
      return { case: record.kind, value: record };
    case "attemptReturned":
      return { case: record.kind, value: record };
    case "attemptEnded": {
      const [outcome, taskState] = [outcomes.toWire(record.outcome), taskStates.toWire(record.taskState)];
      const value = create(wire.AttemptEndedSchema, { ...record, outcome, taskState, added: [] });
      if (record.added.length > 0)
        value.$unknown = tasksAsField(wire.AttemptEndedSchema.field.added.number, record.added);
      return { case: record.kind, value };
    }
    case "memberEnded":
      return { case: record.kind, value: resultToWire(record.result) };
    case "tasksExpired":
      return { case: record.kind, value: record };
    case "taskBroadcast":
      return { case: record.kind, value: record };
    case "needEnded":
      return { case: record.kind, value: { ...record, jobState: jobStates.toWire(record.jobState) } };
    case "taskShared":
      return {
        case: record.kind,
        value: { ...record, taskState: taskStates.toWire(record.taskState), outcome: outcomes.toWire(record.outcome) },
      };
    case "jobAborted":
      return { case: record.kind, value: record };
    case "clockStepped":
      return { case: record.kind, value: record };
    case "tasksFolded":
    case "tasksCarried":
      return { case: record.kind, value: { ...record, states: record.states.map((it) => taskStates.toWire(it)) } };
    case "jobUpdated":
      return { case: record.kind, value: record };
    case "tasksAdded":
      return { case: record.kind, value: { ...record, added: record.added.map(taskDefinitionToWire) } };
    case "attemptsFolded":
      return { case: record.kind, value: record };
  }
}

function recordOf({ at, event }: wire.SagaRecord): SagaRecord {
  switch (event.case) {
    case "attemptStarted": {
      const { ordinal, worker, instance, pool, address, alias, follows, sharedUnits } = event.value;
      return {
        kind: event.case,
        at,
        ordinal,
        worker,
        instance,
        pool,
        address,
        alias: alias && attemptIdFromWire(alias),
        follows: follows || undefined,
        sharedUnits: sortedMap(sharedUnits),
      };
    }
    case "attemptPreempted":
    case "attemptReturned":
      return { kind: event.case, at, ...fieldsOf(event.value) };
    case "attemptEnded": {
      const [outcome, taskState] = [outcomes.fromWire(event.value.outcome), taskStates.fromWire(event.value.taskState)];
      return {
        kind: event.case,
        at,
        ...fieldsOf(event.value),
        outcome,
        taskState,
        isBlameless: event.value.isBlameless || undefined,
        added: event.value.added.map(taskDefinitionFromWire),
      };
    }
    case "memberEnded": {
      const result = resultFromWire(event.value);
      return { kind: event.case, at, ordinal: result.attempt.ordinal, result };
    }
    case "tasksExpired":
      return { kind: event.case, at, ...fieldsOf(event.value) };
    case "taskBroadcast":
      return { kind: event.case, at, ...fieldsOf(event.value) };
    case "needEnded":
      return { kind: event.case, at, ...fieldsOf(event.value), jobState: jobStates.fromWire(event.value.jobState) };
    case "taskShared":
      return {
        kind: event.case,
        at,
        ...fieldsOf(event.value),
        taskState: taskStates.fromWire(event.value.taskState),
        outcome: outcomes.fromWire(event.value.outcome),
        isBlameless: event.value.isBlameless || undefined,
      };
    case "jobAborted":
      return { kind: event.case, at, ...fieldsOf(event.value) };
    case "clockStepped":
      return { kind: event.case, at, ...fieldsOf(event.value) };
    case "tasksFolded":
      return {
        kind: event.case,
        at,
        ...fieldsOf(event.value),
        states: event.value.states.map((it) => taskStates.fromWire(it)),
      };
    case "tasksCarried":
      return {
        kind: event.case,
        at,
        ...fieldsOf(event.value),
        states: event.value.states.map((it) => taskStates.fromWire(it)),
      };
    case "jobUpdated":
      return { kind: event.case, at, ...fieldsOf(event.value) };
    case "tasksAdded":
      return {
        kind: event.case,
        at,
        ordinal: event.value.ordinal,
        added: event.value.added.map(taskDefinitionFromWire),
      };
    case "attemptsFolded":
      return { kind: event.case, at, ...fieldsOf(event.value) };
    case undefined:
      throw new Error("the saga log holds a kind of record that this version does not know");
  }
}
