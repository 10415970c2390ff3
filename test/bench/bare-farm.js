// The core alone. Each case is run as a process of its own, so that none pays for another's garbage.

import assert from "node:assert/strict";
import { pass, tick } from "../../dist/lib/core/pass.js";
import { DEFAULT_SETTINGS } from "../../dist/lib/model/config/settings.js";
import { jobOf } from "../../dist/lib/model/job/definition.js";
import { decodeDefinition, encodeDefinition } from "../../dist/lib/wire/encoded-job.js";
import { BareCore } from "../support/bare-core.js";
import { quantile, range, timed } from "./timing.js";

const [WORKERS, JOBS, FREED, ROUNDS, REPEATS] = [10_000, 1_000, 100, 20, 3];
const CLASSES = [...DEFAULT_SETTINGS.percents.keys()];

/** 25 racks, with and without a GPU, and four sizes of memory. */
function needsOf(kind) {
  const gpu = kind % 200 >= 100 ? { resources: { gpu: 1 } } : {};
  return { labels: { rack: `${kind % 25}` }, memory: 1 + (Math.floor(kind / 25) % 4), ...gpu };
}

/** Two organisations of four teams of five classes. */
const TEAMS = range(8).map((team) => `org${team % 2}-team${team}`);
const LEAVES = range(40).map((leaf) => `${TEAMS[leaf % 8]}-${Math.floor(leaf / 8)}`);
const NESTED = [...TEAMS, ...LEAVES];
const TREE = {
  percents: new Map(["org0", "org1", ...NESTED].map((name, index) => [name, 1 + (index % 7)])),
  parents: new Map(NESTED.map((name) => [name, name.slice(0, name.lastIndexOf("-"))])),
};
/** With the pool's slots, these make five yardsticks. Each is both what a fifth of the workers have, and what tasks ask. */
const SPECIALTIES = [
  {},
  { resources: { gpu: 1 } },
  { memory: 8 },
  { labels: { os: "mac" } },
  { labels: { arch: "arm" } },
];

const SHAPES = {
  plain: { classes: CLASSES, offerOf: () => ({}), needsOf: () => ({}) },
  kinds: {
    classes: CLASSES,
    offerOf: (index) => ({ memory: 4, labels: { rack: `${index % 25}` }, resources: index % 2 ? { gpu: 1 } : {} }),
    needsOf: (job) => needsOf(job % 200),
  },
  tree: {
    settings: TREE,
    classes: LEAVES,
    offerOf: (index) => SPECIALTIES[index % 5],
    needsOf: (job) => SPECIALTIES[job % 5],
  },
};

class Farm extends BareCore {
  constructor(shape, waiting) {
    const { settings, classes, offerOf, needsOf } = SHAPES[shape];
    super(settings);
    for (let index = 0; index < WORKERS; index++) this.addWorker(`w${index}`, offerOf(index));
    if (settings)
      for (const needs of SPECIALTIES) for (const name of classes) this.submitListed(name, WORKERS / 200, needs);
    else for (const [name, percent] of DEFAULT_SETTINGS.percents) this.submitListed(name, (WORKERS * percent) / 100);
    pass(this.state, 0);
    for (let job = 0; job < JOBS; job++)
      this.submitListed(`${classes[Math.floor(job / 7) % classes.length]}-${job % 13}`, waiting / JOBS, needsOf(job));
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
const roundsOn = (farm) => range(ROUNDS).map(() => farm.round());

function roundsOf(shape, waiting) {
  const [farm, ...others] = [waiting, 10_000, 10_000, 10_000].map((count) => new Farm(shape, count));
  globalThis.gc();
  // Dropping the last farm has thrown the compiled code away, and compiling it again is no part of a pass.
  for (const other of others) roundsOn(other);
  return roundsOn(farm);
}

const CASES = {
  pass(shape, waiting) {
    const rounds = range(REPEATS).flatMap(() => roundsOf(shape, waiting));
    const [passMs, tickMs, started] = ["passMs", "tickMs", "started"].map((field) => {
      const values = rounds.map((round) => round[field]);
      return quantile(values, 0.5);
    });
    assert.ok(started >= 0.9 * FREED);
    return { passMs, tickMs, meanMs: rounds.reduce((sum, round) => sum + round.passMs, 0) / rounds.length };
  },

  burst() {
    const times = range(7).map(() => {
      const core = new BareCore();
      for (const index of range(WORKERS)) core.addWorker(`w${index}`);
      core.submit({ requestor: "land", tasks: range(WORKERS).map((id) => ({ id: `t${id}`, argv: ["true"] })) });
      globalThis.gc();
      const ms = timed(() => pass(core.state, 0));
      assert.equal(core.running.length, WORKERS);
      return ms;
    });
    return quantile(times, 0.5);
  },

  /** Through the wire format, so that no two tasks share a string or a list that they would not in the service. */
  heap(isArray) {
    const [core, size] = [new BareCore(), 1_000];
    const used = () => {
      globalThis.gc();
      return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
    };
    core.now = Date.now();
    const before = used();
    for (const job of range(JOBS)) {
      const listed = range(size).map((id) => ({ id: `test-${id}`, argv: ["./test.sh", `${job * size + id}`] }));
      const tasks = isArray ? [{ id: "test", argv: ["./test.sh"], array: { count: size } }] : listed;
      core.submit(decodeDefinition(encodeDefinition(jobOf({ requestor: "land", tasks }))));
    }
    return (used() - before) / core.state.saga.unfinishedTasks;
  },
};

const [name, ...args] = process.argv.slice(2);
console.log(JSON.stringify(CASES[name](...args.map((arg) => (arg in SHAPES ? arg : Number(arg))))));
