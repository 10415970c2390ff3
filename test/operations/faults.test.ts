import { expect, test } from "vitest";
import { FaultRun } from "../faults/harness.js";

test("a short run of faults loses no job, and runs no task twice without cause", { timeout: 240_000 }, async () => {
  const run = new FaultRun({ seed: Number(process.env.SEED ?? 1) });
  const kinds = [
    "kill the leader",
    "kill a worker",
    "break the storage",
    "crash PostgreSQL",
    "lose the reply to a commit",
    "cut the schedulers' connections",
  ];
  const { faults, acknowledged } = await run.run(run.plan(kinds.length, kinds));
  expect(faults).toEqual([]);
  expect(acknowledged).toBeGreaterThan(5);
});
