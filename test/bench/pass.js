// What a pass costs on a large, mixed and full farm, with few and with many tasks waiting: npm run bench:pass

import { execFileSync } from "node:child_process";
import { pass, tick } from "../../dist/lib/core/pass.js";
import { DEFAULT_SETTINGS } from "../../dist/lib/model/settings.js";
import { BareCore } from "../support/bare-core.js";
import { quantile, timed } from "./timing.js";

const [WORKERS, JOBS, FREED, ROUNDS, REPEATS] = [10_000, 1_000, 100, 20, 3];
const CLASSES = [...DEFAULT_SETTINGS.percents.keys()];

/** 25 racks, with and without a GPU, and four sizes of memory. */
function needsOf(kind) {
  const gpu = kind % 200 >= 100 ? { resources: { gpu: 1 } } : {};
  return { labels: { rack: `${kind % 25}` }, memory: 1 + (Math.floor(kind / 25) % 4), ...gpu };
}

class Farm extends BareCore {
  constructor(kinds, waiting) {
    super();
    for (let index = 0; index < WORKERS; index++) {
      this.addWorker(`w${index}`, {
        memory: 4,
        labels: { rack: `${index % 25}` },
        resources: index % 2 ? { gpu: 1 } : {},
      });
    }
    for (const [name, percent] of DEFAULT_SETTINGS.percents) this.submitListed(name, (WORKERS * percent) / 100);
    pass(this.state, 0);
    for (let job = 0; job < JOBS; job++) {
      const requestor = `${CLASSES[Math.floor(job / 7) % CLASSES.length]}-${job % 13}`;
      this.submitListed(requestor, waiting / JOBS, kinds > 1 && needsOf(job % kinds));
    }
  }

  /** Listed one by one, which is the harder case. */
  submitListed(requestor, count, needs) {
    const tasks = Array.from({ length: count }, (_, id) => ({ id: `${id}`, argv: ["true"], ...needs }));
    this.submit({ requestor, tasks });
  }

  round() {
    this.now += 250;
    for (let freed = 0; freed < FREED; freed++) {
      this.succeed(Math.floor((freed * this.running.length) / FREED) + (freed % 7));
    }
    const before = this.running.length;
    const passMs = timed(() => pass(this.state, this.now));
    return { passMs, started: this.running.length - before, tickMs: timed(() => tick(this.state, this.now)) };
  }
}

/** Few rounds, so that the shorter queue keeps its shape. */
function roundsOf(kinds, waiting) {
  const farm = new Farm(kinds, waiting);
  globalThis.gc();
  return Array.from({ length: ROUNDS }, () => farm.round());
}

function measure(kinds, waiting) {
  for (let warming = 0; warming < REPEATS; warming++) roundsOf(kinds, 10_000);
  const rounds = Array.from({ length: REPEATS }, () => roundsOf(kinds, waiting)).flat();
  const median = (field) =>
    quantile(
      rounds.map((it) => it[field]),
      0.5,
    );
  return {
    kinds,
    waiting,
    started: median("started"),
    "pass, ms": median("passMs"),
    "idle tick, ms": median("tickMs"),
  };
}

// Each case has a process of its own, so that none pays for another's garbage.
const [kinds, waiting] = process.argv.slice(2).map(Number);
if (kinds) console.log(JSON.stringify(measure(kinds, waiting)));
else {
  const apart = (...args) =>
    JSON.parse(execFileSync(process.execPath, [...process.execArgv, process.argv[1], ...args]));
  console.table(["1", "200"].flatMap((count) => ["10000", "1000000"].map((length) => apart(count, length))));
}
