// The real core on a virtual clock, with imitation workers and a store that keeps the real encodings in memory.

import { hours } from "../../lib/base/time.js";
import { atOnce } from "../../lib/base/turns.js";
import { coreOf } from "../../lib/core/core.js";
import { checkInvariants } from "../../lib/core/invariants.js";
import { TICK_MS } from "../../lib/core/pass.js";
import { summarizeJob } from "../../lib/core/saga/summary.js";
import { createState } from "../../lib/core/state.js";
import { DEFAULT_CONFIG } from "../../lib/model/config/config.js";
import { DEFAULT_SETTINGS } from "../../lib/model/config/settings.js";
import { checkJobDefinition } from "../../lib/model/job/check-definition.js";
import { jobOf } from "../../lib/model/job/definition.js";
import { refuseProblems } from "../../lib/model/problems.js";
import { decodeRepo } from "../../lib/wire/repo.js";
import { decodeSchedule } from "../../lib/wire/schedule.js";
import { effectsOf } from "../../services/simulator/imitation.js";
import { MemoryStore } from "./memory-store.js";
import { VirtualCloud } from "./virtual-cloud.js";
import { VirtualWorker } from "./virtual-worker.js";

/** What a task or an undo does: it runs for that long, so many of its attempts fail, and it adds those tasks. */
export function action({ ms = hours(1), fails = 0, adds = [], ...fields } = {}) {
  return { argv: ["virtual", String(ms), String(fails), JSON.stringify(adds)], ...fields };
}

export function task(id, options) {
  return { id, ...action(options) };
}

export function tasks(count, options = {}) {
  return Array.from({ length: count }, (_, index) => task(`t${index}`, options));
}

export function cluster(options = {}) {
  return new Farm(options);
}

class Farm {
  store = new MemoryStore();
  workers = new Map();
  /** Of the job submitted last. */
  jobId = "";
  orders = [];
  /** Run after every pass, beside the invariants. */
  checks = [];
  /** Run after every pass, checked or not. */
  afterPass = undefined;
  /** Given an assignment, the outcome that it is to have instead of the one that its task plans. */
  fateOf = () => undefined;
  /** The same for how long it runs. */
  lengthOf = () => undefined;

  constructor({
    slots = 0,
    workers = slots ? [slots] : [],
    tickMs = TICK_MS,
    isChecked = true,
    now = 0,
    hosts = {},
    ...settings
  }) {
    Object.assign(this, { tickMs, isChecked, now, nextTick: now + tickMs });
    this.cloud = new VirtualCloud(this, hosts);
    this.boot({ ...DEFAULT_SETTINGS, ...settingsOf(settings) });
    for (const worker of workers) this.addWorker(worker.slots ?? worker, worker.slots ? worker : {});
  }

  boot(settings) {
    const effects = {
      journal: this.store,
      tell: (name, order) => this.orders.push([name, order]),
      startHost: (pool) => this.cloud.startHost(pool),
      stopHost: (_, name) => this.cloud.stopHost(name),
      newJobId: () => this.newJobId(),
    };
    this.state = createState(effectsOf(effects), settings, DEFAULT_CONFIG);
    this.core = coreOf(this.state);
    this.cloud.restore();
  }

  newJobId() {
    return `job${String(this.store.jobs.size).padStart(23, "0")}`;
  }

  /** `offer` is what a hello has beside the slots. */
  addWorker(slots, offer = {}, name = `w${this.workers.size + 1}`) {
    const worker = new VirtualWorker(this, name, slots, offer);
    this.workers.set(name, worker);
    worker.connect();
    return worker;
  }

  worker(name) {
    return this.workers.get(name);
  }

  submit(requestor, taskList, fields = {}) {
    const definition = jobOf({ requestor, tasks: taskList, ...fields });
    refuseProblems((problems) => checkJobDefinition(problems, definition));
    const id = this.newJobId();
    const job = this.core.submitJob({ id, definition, submittedAt: this.now, submittedBy: "test" });
    this.warnings = this.core.warningsAboutJob(job);
    this.jobId = id;
    return this;
  }

  kill(jobId = this.jobId, how = {}) {
    const job = this.state.jobs.get(jobId);
    if (job) this.core.killJob(job, { cause: "killed by test", ...how }, this.now);
    return this.settle();
  }

  set(settings) {
    this.core.changeSettings(settingsOf(settings), this.now);
    return this.settle();
  }

  tick() {
    return this.advance(this.tickMs);
  }

  advance(ms) {
    this.settle();
    for (const end = this.now + ms; this.now < end; ) {
      const workers = [...this.workers.values()];
      this.now = Math.min(end, this.nextTick, ...workers.map((worker) => worker.nextEnd()));
      for (const worker of workers) worker.report();
      if (this.now === this.nextTick) {
        this.cloud.step();
        this.core.tick(this.now);
        this.afterPass?.();
        this.nextTick += this.tickMs;
      }
      this.settle();
    }
    return this;
  }

  /** Until no job is live. */
  finish(mostMs = hours(10)) {
    for (const deadline = this.now + mostMs; this.state.jobs.size > 0; this.tick()) {
      if (this.now > deadline) throw new Error(`${this.state.jobs.size} jobs never ended`);
    }
    return this;
  }

  /** Passes and delivers orders until nothing more happens at this instant. */
  settle() {
    for (;;) {
      for (const [name, order] of this.orders.splice(0)) this.workers.get(name)?.obey(order);
      this.core.pass(this.now);
      this.afterPass?.();
      for (const check of this.isChecked ? [checkInvariants, ...this.checks] : []) check(this.state);
      const questions = this.core.takeQuestions();
      if (questions) this.core.answer(questions, this.store.answers());
      else if (this.orders.length === 0 && !this.state.budget.hasRunOut) return this;
    }
  }

  /** Forgets everything but the store, as kill -9 does. Orders that had not left are lost. */
  crash(downMs = 0) {
    this.orders = [];
    this.now += downMs;
    this.nextTick = this.now + this.tickMs;
    for (const job of this.state.jobs.values()) this.store.checkpoint(job);
    this.boot(this.state.settings);
    const [quarantines, schedules] = [structuredClone(this.store.quarantines), [...this.store.schedules.values()]];
    this.core.restoreTables({
      offlineWorkers: [],
      durations: [],
      quarantines,
      credits: this.store.credits.values(),
      schedules: schedules.map((bytes) => decodeSchedule(bytes)),
    });
    for (const saga of this.store.sagas()) {
      const fault = atOnce(this.core.recoverJob(saga, this.now));
      if (fault) throw new Error(fault);
    }
    for (const [name, bytes] of this.store.repos) {
      const runs = [...this.store.runs.values()].filter((run) => run.repo === name);
      this.core.restoreRepo(decodeRepo(bytes), structuredClone(runs));
    }
    this.core.startLeading(this.now);
    checkInvariants(this.state);
    return this;
  }

  /** Sets the wall clock. What the workers run takes as long as before. */
  stepClock(byMs) {
    this.now += byMs;
    this.nextTick += byMs;
    for (const worker of this.workers.values()) for (const run of worker.held.values()) run.endsAt += byMs;
    for (const machine of this.cloud.machines.values()) machine.upAt += byMs;
    this.core.stepClock(byMs, this.now);
    return this;
  }

  restart(downMs = 0) {
    this.crash(downMs);
    for (const worker of this.workers.values()) if (worker.isConnected) worker.connect();
    return this.settle();
  }

  classes(pool = "default") {
    return this.state.fleet.pools.get(pool).classes;
  }

  explain(jobId = this.jobId, taskId = "") {
    return this.core.explainJob(this.state.jobs.get(jobId), taskId, this.now);
  }

  running(pool) {
    const busy = this.classes(pool).all.filter((shareClass) => shareClass.running > 0);
    return Object.fromEntries(busy.map(({ name, running }) => [name, running]));
  }

  job(jobId = this.jobId) {
    const live = this.state.jobs.get(jobId);
    return live ? summarizeJob(live) : this.store.jobs.get(jobId).summary;
  }

  /** Each task's state, and its cause if it has one, by its id. */
  tasks(jobId = this.jobId) {
    const [live, query] = [this.state.jobs.get(jobId), { taskId: "", states: [], from: 0, limit: 1_000 }];
    const page = live ? this.core.pageOfTasks(live, query, this.now) : this.store.outline(jobId).page(query);
    return Object.fromEntries(page.tasks.map(({ id, state, cause }) => [id, cause ? `${state}: ${cause}` : state]));
  }

  /** Those that have ended, in that order. */
  attempts(jobId) {
    return this.store.attempts.filter((attempt) => !jobId || attempt.jobId === jobId);
  }

  outcomes(jobId) {
    return this.attempts(jobId).map((attempt) => attempt.outcome);
  }

  /** The worker of each assignment, by task id, the last if it has had several. */
  placed() {
    return Object.fromEntries(this.started.map(({ id, worker }) => [id, worker]));
  }

  /** Every assignment that reached a worker, in that order. */
  get started() {
    return [...this.workers.values()].flatMap((worker) => worker.started).sort((a, b) => a.turn - b.turn);
  }
}

function settingsOf({ rules, rebalance, pools, ...settings }) {
  for (const table of ["percents", "ceilings", "limits", "orders", "parents"]) {
    if (settings[table]) settings[table] = new Map(Object.entries(settings[table]));
  }
  if (pools) settings.pools = new Map(Object.entries(pools).map(([name, own]) => [name, settingsOf(own)]));
  if (rules) settings.requestors = rules.map(([pattern, className]) => ({ pattern, className }));
  if (rebalance) {
    Object.assign(settings, { rebalanceThreshold: rebalance.threshold, rebalanceMinDurationMs: rebalance.after });
  }
  return settings;
}
