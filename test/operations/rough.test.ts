import { expect, test } from "vitest";
import { RoughRun } from "../faults/rough/harness.js";

test("a short run of rough users harms neither the leader, the workers nor a bystander", {
  timeout: 300_000,
}, async () => {
  const { faults, calls, ends, bystander } = await new RoughRun({ seed: Number(process.env.SEED ?? 1) }).run(30_000);
  expect(faults).toEqual([]);
  expect(Math.min(calls.grpc, calls.http, calls.cli, ends.SUCCEEDED, ends.FAILED, ends.KILLED)).toBeGreaterThan(0);
  expect(bystander.jobs).toBeGreaterThan(10);
});
