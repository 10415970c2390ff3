// Things that are alike travel and are logged as one. They must come out as if each had gone alone.

import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeReport } from "../../lib/wire/encoded-report.js";
import { AssignmentSchema, ReportSchema } from "../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { decodeRecords, encodeRecords } from "../../lib/wire/saga.js";
import { packAssignments, packResults, unpackAssignments } from "../../lib/wire/siblings.js";
import { assignmentToWire, resultToWire } from "../../lib/wire/worker.js";

const mostly = (usual, ...odd) => fc.constantFrom(...Array(30).fill(usual), ...odd);
const listOf = (traits) => fc.array(fc.record(traits), { minLength: 100, maxLength: 200 });
const check = (arbitrary, predicate) => fc.assert(fc.property(arbitrary, predicate), { seed: 1, numRuns: 30 });
const byOrdinal = (items) => items.toSorted((a, b) => a.attempt.ordinal - b.attempt.ordinal);
const [jobId, number] = [mostly("a", "b"), mostly(1, 2)];

test("assignments", () => {
  const sent = (messages) =>
    messages.flatMap((it) =>
      unpackAssignments(fromBinary(AssignmentSchema, toBinary(AssignmentSchema, create(AssignmentSchema, it)))),
    );
  const task = fc.record({
    handler: mostly("h", "other", undefined),
    timeoutMs: mostly(undefined, 5),
    slots: mostly(1, 2),
    resources: mostly(undefined, { gpu: 1 }),
    snapshotId: mostly("", "s"),
    yields: mostly(undefined, true),
  });
  const traits = {
    ...{ jobId, number, task, follows: fc.boolean(), value: fc.constantFrom(undefined, "null", '"🎉"') },
    ...{ inputsKey: mostly("", "k"), outcomes: mostly(undefined, { build: "failed" }), peers: mostly([], ["p"]) },
    ...{ sharedUnits: mostly(undefined, { gpu: 3 }), isOdd: mostly(false, true), shared: mostly(undefined, "1") },
  };
  check(fc.tuple(fc.boolean(), listOf(traits)), ([isArray, list]) => {
    const assignments = list.map(({ jobId, number, task, value, isOdd, shared, ...rest }, ordinal) => {
      const element = isArray !== isOdd ? { index: ordinal + (isOdd ? 1 : 0), count: 999, item: value } : undefined;
      const own = { id: `t${ordinal}`, input: element ? shared : value, argv: task.handler ? undefined : ["true"] };
      return { ...rest, attempt: { jobId, ordinal, number }, element, task: { ...task, ...own } };
    });
    const packed = packAssignments(assignments);
    expect(packed.length).toBeLessThan(assignments.length);
    expect(byOrdinal(sent(packed))).toEqual(sent(assignments.map(assignmentToWire)));
  });
});

test("results", () => {
  const sent = (report) => {
    const work = decodeReport(toBinary(ReportSchema, create(ReportSchema, report)));
    for (let turn = work.next(); ; turn = work.next()) if (turn.done) return byOrdinal(turn.value.report.results);
  };
  const meaningOf = ({ isHopeless, isBlameless, isReturned, added, outputs, failedTests, ...rest }) => {
    const lists = [added, outputs, failedTests].map((list) => list ?? []);
    return { ...rest, runMs: Math.round(rest.runMs), lists, flags: [isHopeless, isBlameless, isReturned].map(Boolean) };
  };
  const traits = {
    ...{ jobId, number, outcome: mostly("Succeeded", "Failed"), cause: mostly("", "its log is cut") },
    ...{ runMs: fc.oneof(fc.nat(99), mostly(1, 1e8)), exitCode: mostly(undefined, 0) },
    result: mostly(undefined, "null", '"🎉"', JSON.stringify("x".repeat(2_000))),
    added: mostly([], [{ id: "more", handler: "h" }]),
    consumption: mostly(undefined, { cpuMs: 1, peakMemory: 1 }),
  };
  check(listOf(traits), (list) => {
    const results = list.map(({ jobId, number, ...rest }, ordinal) => ({
      ...rest,
      attempt: { jobId, ordinal, number },
    }));
    const packed = packResults(results);
    expect(packed.results.length).toBeLessThan(results.length / 2);
    expect(sent(packed).map(meaningOf)).toEqual(sent({ results: results.map(resultToWire) }).map(meaningOf));
  });
});

test("records", () => {
  const start = fc.record({
    ...{ kind: fc.constant("attemptStarted"), worker: mostly("w", "v"), instance: mostly("i", "j") },
    ...{ pool: mostly("default", "p"), address: mostly("", "::1"), follows: mostly(true, undefined) },
    alias: mostly(undefined, { jobId: "b", ordinal: 1, number: 1 }),
    sharedUnits: mostly(undefined, { gpu: 1 }),
  });
  const end = fc.record({
    ...{ kind: fc.constant("attemptEnded"), outcome: mostly("Succeeded", "Failed"), cause: mostly("", "é") },
    ...{ taskState: mostly("succeeded", "waiting"), delayMs: mostly(0, 9), hasProducts: mostly(false, true) },
    ...{ isBlameless: mostly(undefined, true), added: mostly([], [{ id: "more", handler: "h" }]) },
  });
  const [at, ordinal] = [mostly(1, 2), fc.nat(1e6)];
  check(fc.tuple(listOf({ at, ordinal, event: start }), listOf({ at, ordinal, event: end })), (lists) => {
    const records = lists.flat().map(({ event, ...rest }) => ({ ...event, ...rest }));
    const alone = records.map((record) => encodeRecords([record]));
    expect(encodeRecords(records).length).toBeLessThan(Buffer.concat(alone).length);
    expect(decodeRecords(encodeRecords(records))).toEqual(alone.flatMap(decodeRecords));
  });
});
