// What a pass costs on a large, mixed and full farm, with few and with many tasks waiting: npm run bench:pass

import { execFileSync } from "node:child_process";
import { submitJob } from "../../dist/lib/core/jobs.js";
import { pass, tick } from "../../dist/lib/core/pass.js";
import { createState } from "../../dist/lib/core/state.js";
import { connectWorker, takeReport } from "../../dist/lib/core/workers.js";
import { DEFAULT_CONFIG } from "../../dist/lib/model/config.js";
import { jobOf } from "../../dist/lib/model/definition.js";
import { DEFAULT_SETTINGS } from "../../dist/lib/model/settings.js";

const [WORKERS, JOBS, FREED, ROUNDS, REPEATS] = [10_000, 1_000, 100, 20, 3];
const CLASSES = [...DEFAULT_SETTINGS.percents.keys()];
const NO_NEWS = { accepted: [], launched: [], results: [], progress: [], draining: false };

/** 25 racks, with and without a GPU, and four sizes of memory. */
function needsOf(kind) {
  const gpu = kind % 200 >= 100 ? { resources: { gpu: 1 } } : {};
  return { labels: { rack: `${kind % 25}` }, memory: 1 + (Math.floor(kind / 25) % 4), ...gpu };
}

class Farm {
  now = 0;
  jobs = 0;
  /** Assignments that have not ended. */
  running = [];

  constructor(kinds, waiting) {
    const journal = new Proxy({}, { get: () => () => {} });
    const tell = (name, { assignment }) => this.running.push({ name, attempt: assignment.attempt });
    const timeouts = { ...DEFAULT_CONFIG, workerTimeoutMs: 1e9, acknowledgeTimeoutMs: 1e9 };
    this.state = createState({ journal, tell, waited() {} }, DEFAULT_SETTINGS, timeouts);
    for (let index = 0; index < WORKERS; index++) {
      const offer = { slots: 1, memory: 4, labels: { rack: `${index % 25}` }, resources: index % 2 ? { gpu: 1 } : {} };
      const abilities = { pool: "default", runsCommands: true, runsContainers: false, handlers: [], ...offer };
      connectWorker(this.state, { name: `w${index}`, instance: "1", held: [], snapshotId: "", ...abilities }, 0);
    }
    for (const [name, percent] of DEFAULT_SETTINGS.percents) this.submit(name, (WORKERS * percent) / 100);
    pass(this.state, 0);
    for (let job = 0; job < JOBS; job++) {
      const requestor = `${CLASSES[Math.floor(job / 7) % CLASSES.length]}-${job % 13}`;
      this.submit(requestor, waiting / JOBS, kinds > 1 && needsOf(job % kinds));
    }
  }

  /** Listed one by one, which is the harder case. */
  submit(requestor, count, needs) {
    const tasks = Array.from({ length: count }, (_, id) => ({ id: `${id}`, argv: ["true"], ...needs }));
    const [id, definition] = [`${this.jobs++}`.padStart(26, "0"), jobOf({ requestor, tasks })];
    submitJob(this.state, { id, definition, submittedAt: 0, submittedBy: "" });
  }

  round() {
    this.now += 250;
    for (let freed = 0; freed < FREED; freed++) {
      const [{ name, attempt }] = this.running.splice(
        Math.floor((freed * this.running.length) / FREED) + (freed % 7),
        1,
      );
      const results = [{ attempt, outcome: "Succeeded", cause: "" }];
      takeReport(this.state, this.state.fleet.workers.get(name), { ...NO_NEWS, results }, this.now);
    }
    const before = this.running.length;
    const passMs = timed(() => pass(this.state, this.now));
    return { passMs, started: this.running.length - before, tickMs: timed(() => tick(this.state, this.now)) };
  }
}

function timed(action) {
  const startedAt = performance.now();
  action();
  return performance.now() - startedAt;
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
    Number(
      rounds
        .map((it) => it[field])
        .sort((a, b) => a - b)
        [rounds.length / 2].toFixed(2),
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
