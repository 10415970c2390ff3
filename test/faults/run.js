// The long fault run: npm run test:faults -- [COUNT [SEED]]
// It needs HAProxy, nginx and PgBouncer.

import { FaultRun } from "./harness.js";

const [count = 1_000, seed = 1] = process.argv.slice(2).map(Number);
const run = new FaultRun({ seed, hasProxies: true });
const { faults, ...figures } = await run.run(run.plan(count), {
  onFault: (kind, index) => console.error(`${index + 1}: ${kind}`),
});
console.log({ count, seed, ...figures, violations: faults.length });
for (const fault of faults.slice(0, 50)) console.log(fault);
process.exit(faults.length > 0 ? 1 : 0);
