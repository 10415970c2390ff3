// Host-hours against waiting, for a trace whose requestors each have a pool: npm run bench:allocators -- TRACE

import { resolve } from "node:path";
import { readConfig } from "../../dist/lib/files/settings.js";
import { objectSource } from "../../dist/lib/files/source.js";
import { DEFAULT_SETTINGS } from "../../dist/lib/model/config/settings.js";
import { simulate } from "../../dist/services/simulator/simulate.js";
import { readTrace } from "../../dist/services/simulator/traces/read-trace.js";

const CASES = [
  ...["1m", "5m", "15m"].map((idleTimeout) => ({ allocator: "deficit", idleTimeout })),
  ...["1h", "30m", "10m"].flatMap((targetTurnaround) =>
    ["1m", "5m"].map((idleTimeout) => ({ allocator: "duration", targetTurnaround, idleTimeout })),
  ),
];

const { tasks } = await readTrace(resolve(process.env.INIT_CWD ?? ".", process.argv[2]));
const names = [...new Set(tasks.map(({ requestor }) => requestor))];
const rows = [];
for (const fields of CASES) {
  const common = { provider: { kind: "process" }, bootTime: "2m", maxHosts: 2_000, ...fields };
  const { pools } = await readConfig(objectSource({ pools: names.map((name) => ({ name, ...common })) }));
  const startedAt = performance.now();
  const report = simulate(tasks, { machines: new Map(), pools }, DEFAULT_SETTINGS);
  rows.push({
    ...fields,
    "host-hours": Math.round(report.hostHours),
    "mean wait, s": Math.round(report.meanWaitSeconds),
    "p95 wait, s": Math.round(report.p95WaitSeconds),
    "took, s": Math.round((performance.now() - startedAt) / 1_000),
  });
}
console.table(rows);
