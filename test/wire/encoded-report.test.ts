import { create, toBinary } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import { decodeReport } from "../../lib/wire/encoded-report.js";
import { ReportSchema } from "../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { decodeRecords, encodeRecords } from "../../lib/wire/saga.js";
import { resultToWire } from "../../lib/wire/worker.js";

const tasks = (count) => Array.from({ length: count }, (_, index) => ({ id: `é${index}`, script: "true" }));
const resultWith = (ordinal, added) => ({
  attempt: { jobId: "j", ordinal, number: 1 },
  outcome: "Succeeded",
  cause: "",
  added,
});

test.each([3, 5_000])("a report that adds %i tasks is read in turns, and they are logged as they came", (count) => {
  const results = [resultWith(0, tasks(2)), resultWith(1, tasks(count)), resultWith(2, [])];
  const work = decodeReport(
    toBinary(ReportSchema, create(ReportSchema, { sequence: 7n, results: results.map(resultToWire) })),
  );
  let [turn, pauses] = [work.next(), 0];
  for (; !turn.done; turn = work.next()) pauses++;
  expect(pauses).toBeGreaterThanOrEqual(Math.floor(count / 100));
  expect(turn.value).toMatchObject({ sequence: 7n, report: { results } });

  const { added } = turn.value.report.results[1];
  const fields = { at: 1, ordinal: 1, outcome: "Succeeded", cause: "", taskState: "succeeded", delayMs: 0 };
  const record = { kind: "attemptEnded", ...fields, hasProducts: false, added };
  const logged = encodeRecords([record]);
  expect(decodeRecords(logged)).toEqual([record]);
  expect(encodeRecords(decodeRecords(logged))).toEqual(logged);
});
