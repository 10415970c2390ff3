import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { allocate } from "allot-scheduler/policy";

/** Scoot rounds differently, so its figures are met within max(1, N / 100) slots. */
export function checkShareTables(path) {
  const tables = JSON.parse(readFileSync(path, "utf8"));
  assert.ok(tables.length > 0, `${path} holds no table`);
  const rows = tables.map(({ name, totalWorkers: slots, rebalance, classes }) => {
    const errors = allocate({ slots, rebalance, classes }).flatMap(({ start, stop }, index) => {
      return [start - classes[index].expectedStart, stop - classes[index].expectedStop].map(Math.abs);
    });
    return { name, slots, error: Math.max(...errors), tolerance: Math.max(1, slots / 100) };
  });
  console.table(rows);
  assert.deepEqual(
    rows.filter(({ error, tolerance }) => error > tolerance),
    [],
  );
}
