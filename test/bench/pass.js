// What a pass costs on a large, mixed and full farm, with few and with many tasks waiting: npm run bench:pass
import { submitJob } from "../../dist/lib/core/jobs.js";
import { pass, tick } from "../../dist/lib/core/pass.js";
import { createState } from "../../dist/lib/core/state.js";
import { connectWorker, takeReport } from "../../dist/lib/core/workers.js";
import { DEFAULT_CONFIG } from "../../dist/lib/model/config.js";
import { DEFAULT_SETTINGS } from "../../dist/lib/model/settings.js";

const [WORKERS, JOBS, FREED, WARM_UP, ROUNDS] = [10_000, 1_000, 100, 20, 60];
const CLASSES = [...DEFAULT_SETTINGS.percents.keys()];
const BLANK_JOB = { name: "", priority: 0, basis: "", tag: "", idempotencyKey: "", snapshotId: "" };
const NO_NEWS = { accepted: [], launched: [], results: [], progress: [], draining: false };

/** 25 racks, with and without a GPU, and four sizes of memory. */
function needsOf(kind) {
  const gpu = kind % 200 >= 100 ? { resources: { gpu: 1 } } : {};
  return { labels: { rack: `${kind % 25}` }, memory: 1 + (Math.floor(kind / 25) % 4), ...gpu };
}

class Farm {
  now = 0;
  jobs = 0;
  /** Assignments, the oldest first. */
  running = [];

  constructor(kinds, waiting) {
    const journal = new Proxy({}, { get: () => () => {} });
    const tell = (name, { assignment }) => this.running.push({ name, attempt: assignment.attempt });
    const timeouts = { ...DEFAULT_CONFIG, workerTimeoutMs: 1e9, acknowledgeTimeoutMs: 1e9 };
    this.state = createState({ journal, tell, waited() {} }, DEFAULT_SETTINGS, timeouts);
    this.kinds = kinds;
    for (let index = 0; index < WORKERS; index++) {
      const offer = { slots: 1, memory: 4, labels: { rack: `${index % 25}` }, resources: index % 2 ? { gpu: 1 } : {} };
      const abilities = { pool: "default", runsCommands: true, runsContainers: false, handlers: [], ...offer };
      connectWorker(this.state, { name: `w${index}`, instance: "1", held: [], snapshotId: "", ...abilities }, 0);
    }
    for (let job = 0; job < JOBS; job++) this.submit((waiting + WORKERS) / JOBS);
    pass(this.state, 0);
  }

  /** Listed one by one, which is the harder case. */
  submit(count) {
    const index = this.jobs++;
    const shared = { argv: ["true"], ...(this.kinds > 1 && needsOf(index % this.kinds)) };
    const tasks = Array.from({ length: count }, (_, id) => ({ id: `${id}`, ...shared }));
    const requestor = `${CLASSES[Math.floor(index / 7) % CLASSES.length]}-${index % 13}`;
    const id = `${index}`.padStart(26, "0");
    submitJob(this.state, {
      id,
      definition: { ...BLANK_JOB, requestor, tasks },
      submittedAt: this.now,
      submittedBy: "",
    });
  }

  /** As many tasks arrive as end, so the queue keeps its length. */
  round() {
    this.now += 250;
    for (let job = 0; job < 10; job++) this.submit(FREED / 10);
    for (const { name, attempt } of this.running.splice(0, FREED)) {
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

function measure(kinds, waiting) {
  const farm = new Farm(kinds, waiting);
  const rounds = Array.from({ length: WARM_UP + ROUNDS }, () => farm.round()).slice(WARM_UP);
  const median = (field) =>
    Number(
      rounds
        .map((it) => it[field])
        .sort((a, b) => a - b)
        [ROUNDS / 2].toFixed(2),
    );
  const left = farm.state.unfinishedTasks - farm.running.length;
  return {
    kinds,
    waiting: left,
    started: median("started"),
    "pass, ms": median("passMs"),
    "idle tick, ms": median("tickMs"),
  };
}

measure(200, 10_000);
console.table([1, 200].flatMap((kinds) => [10_000, 1_000_000].map((waiting) => measure(kinds, waiting))));
