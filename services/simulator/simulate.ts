// The scheduler's own core and allocators, on a virtual clock.

import { SortedSet } from "../../lib/base/sorted-set.js";
import { seconds } from "../../lib/base/time.js";
import type { Effects, Journal, Order } from "../../lib/core/common/effects.js";
import type { Worker } from "../../lib/core/farm-entities.js";
import { noteStart, seeHosts } from "../../lib/core/hosts/lifecycle.js";
import { countHosts, poolNamed, restorePools } from "../../lib/core/hosts/pools.js";
import { submitJob } from "../../lib/core/jobs/submit.js";
import { pass, TICK_MS, tick } from "../../lib/core/pass.js";
import { createState, type State } from "../../lib/core/state.js";
import { connectWorker, disconnectWorker, takeReport } from "../../lib/core/workers/reports.js";
import { type PoolConfig, workerTimeLimitOf } from "../../lib/model/config/host-pools.js";
import type { Settings } from "../../lib/model/config/settings.js";
import type { SimulationReport, TraceTask } from "../../lib/model/farm/trace.js";
import { jobOf } from "../../lib/model/job/definition.js";
import type { AttemptId, Outcome } from "../../lib/model/job/status.js";
import { sum } from "../../lib/policy/divide.js";
import { type Farm, type Placed, place } from "./farm.js";
import { Tally } from "./tally.js";

/** Between events, a long trace gets about so many ticks. A short one gets the real tick. */
const TIMED_TICKS = 20_000;
/** But pools are sized at least this often, while anything waits or a host may be retired. */
const SIZING_MS = seconds(20);
/** Time enough for a pool to replace a host. */
const STALLED_MS = 5 * SIZING_MS;
const NEVER = Number.POSITIVE_INFINITY;
const NO_NEWS = { accepted: [], launched: [], progress: [], draining: false };
const NO_JOURNAL = new Proxy({}, { get: () => ignore }) as Journal;

function ignore(): void {}

/** `onProgress` gets the fraction of the tasks that have ended. */
export function simulate(
  trace: readonly TraceTask[],
  farm: Farm,
  settings: Settings,
  onProgress: (fraction: number) => void = ignore,
): SimulationReport {
  const tasks = trace.flatMap((task) => place(task, farm) ?? []).sort((a, b) => a.submitMs - b.submitMs);
  const simulation = new Simulation(tasks, farm, settings, onProgress);
  simulation.run();
  return simulation.tally.report(settings.percents, trace.length - tasks.length);
}

interface Event {
  at: number;
  serial: number;
  happen(): void;
}

interface LiveTask {
  task: Placed;
  tally: ReturnType<Tally["of"]>;
  submittedAt: number;
  waitedMs: number;
  readyAt: number;
  end?: Event;
}

class Simulation {
  readonly tally = new Tally();
  private readonly state: State;
  private readonly events = new SortedSet<Event>((a, b) => a.at - b.at || a.serial - b.serial);
  /** By job id. Each task is a job. */
  private readonly live = new Map<string, LiveTask>();
  private readonly hosts = new Map<string, PoolConfig>();
  private orders: [worker: string, order: Order][] = [];
  private readonly origin: number;
  private readonly stepMs: number;
  /** Reservations and backfill are the tick's work, so then there is one before and after each event. */
  private readonly hasLargeTasks: boolean;
  private readonly leastHosts: number;
  private now = 0;
  private busyAt = 0;
  private tickedAt = 0;
  private arrived = 0;
  private serial = 0;

  constructor(
    private readonly tasks: readonly Placed[],
    { machines, pools }: Farm,
    settings: Settings,
    private readonly onProgress: (fraction: number) => void,
  ) {
    this.origin = tasks[0]?.submitMs ?? 0;
    const spanMs = tasks.reduce((most, task) => Math.max(most, task.submitMs + task.durationMs - this.origin), 0);
    this.stepMs = Math.max(TICK_MS, spanMs / TIMED_TICKS);
    this.leastHosts = sum(pools, (pool) => pool.minHosts);
    this.hasLargeTasks = tasks.some((task) => task.slots > 1);
    const unlimited = { ...settings, throttle: NEVER, maxJobsPerRequestor: NEVER, maxRequestors: NEVER };
    this.state = createState(this.effects(), unlimited, { workerTimeoutMs: NEVER, acknowledgeTimeoutMs: NEVER });
    // Nobody waits for a simulated pass.
    this.state.budget.scale = Number.POSITIVE_INFINITY;
    restorePools(this.state, pools, { changes: new Map(), hosts: [] }, 0);
    for (const pool of this.state.hostPools.values()) seeHosts(this.state, pool, [], 0, 0);
    for (const [pool, slots] of machines) {
      this.count(slots, 1);
      this.connect(pool, pool, slots);
    }
  }

  run(): void {
    while (this.arrived < this.tasks.length || this.live.size > 0) {
      const eventAt = Math.min(this.nextArrival(), this.events.first()?.at ?? NEVER);
      const isSizing = this.state.hostPools.size > 0 && (this.isAnyWaiting() || this.hosts.size !== this.leastHosts);
      const hasTimers = isSizing || this.isAnyWaiting();
      const tickAt = hasTimers ? this.tickedAt + (isSizing ? Math.min(this.stepMs, SIZING_MS) : this.stepMs) : NEVER;
      const at = Math.max(this.now, Math.min(eventAt, tickAt));
      this.tally.pass(at - this.now);
      this.now = at;
      const isTick = at >= tickAt || this.hasLargeTasks;
      if (this.hasLargeTasks && hasTimers && at === eventAt) this.decide(true);
      this.takeEvents();
      this.decide(isTick);
      if (eventAt !== NEVER || this.events.size > 0) this.busyAt = this.now;
      // What still waits then will wait for ever.
      else if (this.now - this.busyAt > STALLED_MS) return;
    }
  }

  private nextArrival(): number {
    return (this.tasks[this.arrived]?.submitMs ?? NEVER) - this.origin;
  }

  private isAnyWaiting(): boolean {
    for (const { classes } of this.state.fleet.pools) if (classes.all.some((it) => it.waiting > 0)) return true;
    return false;
  }

  private takeEvents(): void {
    for (let event = this.events.first(); event && event.at <= this.now; event = this.events.first()) {
      this.events.delete(event);
      event.happen();
    }
    while (this.nextArrival() <= this.now) this.submit(this.tasks[this.arrived++] as Placed);
  }

  private decide(isTick: boolean): void {
    if (isTick) {
      this.tickedAt = this.now;
      tick(this.state, this.now);
      this.listHosts();
    } else pass(this.state, this.now);
    while (this.orders.length > 0) {
      const orders = this.orders;
      this.orders = [];
      for (const [name, order] of orders) this.obey(this.state.fleet.workers.get(name), order);
      if (orders.some(([, order]) => order.kind === "stop")) pass(this.state, this.now);
    }
  }

  private later(ms: number, happen: () => void): Event {
    const event = { at: this.now + ms, serial: this.serial++, happen };
    this.events.add(event);
    return event;
  }

  private submit(task: Placed): void {
    const { requestor, priority, slots, pools, durationKey, estimateMs: timeoutMs } = task;
    const id = String(this.arrived).padStart(10, "0");
    const tasks = [{ id: "task", argv: [], slots: slots > 1 ? slots : undefined, pools, durationKey, timeoutMs }];
    submitJob(this.state, {
      id,
      definition: jobOf({ requestor, priority, tasks }),
      submittedAt: this.now,
      submittedBy: "",
    });
    const tally = this.tally.of(this.state.requestors.get(requestor)?.className ?? "");
    tally.waiting++;
    this.live.set(id, { task, tally, submittedAt: this.now, waitedMs: 0, readyAt: this.now });
  }

  private obey(worker: Worker | undefined, order: Order): void {
    if (worker && order.kind === "assign") this.start(worker, order.assignment.attempt);
    else if (worker && order.kind === "stop") this.end(worker, order.attempt, "UserRequested");
    else if (worker && order.kind === "release") {
      disconnectWorker(this.state, worker);
      this.count(this.hosts.get(worker.name)?.slotsPerHost ?? 0, -1);
      this.hosts.delete(worker.name);
    }
  }

  private start(worker: Worker, attempt: AttemptId): void {
    const live = this.live.get(attempt.jobId) as LiveTask;
    live.waitedMs += this.now - live.readyAt;
    live.tally.waiting--;
    live.tally.running += live.task.slots;
    live.end = this.later(live.task.durationMs, () => this.end(worker, attempt, "Succeeded"));
  }

  private end(worker: Worker, attempt: AttemptId, outcome: Outcome): void {
    const live = this.live.get(attempt.jobId) as LiveTask;
    const { task, tally } = live;
    tally.running -= task.slots;
    takeReport(this.state, worker, { ...NO_NEWS, results: [{ attempt, outcome, cause: "" }] }, this.now);
    if (outcome !== "Succeeded") {
      this.events.delete(live.end as Event);
      live.readyAt = this.now;
      tally.waiting++;
      tally.preempted++;
      return;
    }
    tally.usefulMs += task.slots * task.durationMs;
    tally.waitsMs.push(live.waitedMs);
    tally.turnaroundsMs.push(this.now - live.submittedAt);
    this.live.delete(attempt.jobId);
    this.onProgress((this.arrived - this.live.size) / this.tasks.length);
  }

  private count(slots: number, sign: 1 | -1): void {
    this.tally.hosts += sign;
    this.tally.slots += sign * slots;
  }

  private connect(name: string, pool: string, slots: number, limitMs?: number): void {
    const offer = {
      pool,
      slots,
      memory: 0,
      resources: {},
      labels: {},
      runsCommands: true,
      runsContainers: false,
      handlers: [],
    };
    const hello = { name, mayRename: false, instance: name, address: "", held: [], snapshotId: "", draining: false };
    connectWorker(
      this.state,
      { ...hello, ...offer, lifetime: limitMs ? { limitMs, leftMs: limitMs } : undefined },
      this.now,
    );
  }

  private startHost(pool: PoolConfig): string {
    const name = `${pool.name} ${this.serial}`;
    this.hosts.set(name, pool);
    this.count(pool.slotsPerHost, 1);
    this.later(pool.bootTimeMs, () => {
      noteStart(this.state, poolNamed(this.state, pool.name), name, undefined, this.now);
      this.connect(name, pool.name, pool.slotsPerHost, workerTimeLimitOf(pool));
    });
    return name;
  }

  private listHosts(): void {
    for (const pool of this.state.hostPools.values()) {
      if (countHosts(pool, "stopping") === 0) continue;
      const listing = [...pool.hosts.values()].filter(({ name }) => this.hosts.has(name));
      seeHosts(this.state, pool, listing, this.now, this.now);
    }
  }

  private effects(): Effects {
    return {
      journal: NO_JOURNAL,
      tell: (worker, order) => this.orders.push([worker, order]),
      startHost: (pool) => ({ name: this.startHost(pool), tokenSha256: "" }),
      stopHost: ignore,
      newJobId: () => "",
      waited: ignore,
    };
  }
}
