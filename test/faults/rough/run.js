// The rough users' run: [ONLY=PATTERN] npm run test:rough -- [MINUTES [SEED]]

import { RoughRun } from "./harness.js";

const [minutes = 20, seed = 1] = process.argv.slice(2).map(Number);
const { faults, ...figures } = await new RoughRun({ seed, only: process.env.ONLY }).run(60_000 * minutes);
console.dir({ minutes, seed, ...figures, faults: faults.length }, { depth: null, breakLength: 120 });
for (const fault of faults.slice(0, 50)) console.log(fault);
process.exit(faults.length > 0 ? 1 : 0);
