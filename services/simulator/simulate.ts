// The scheduler's own core and allocators, on a virtual clock.

import { sum } from "../../lib/base/collections.js";
import { SortedSet } from "../../lib/base/sorted-set.js";
import { seconds } from "../../lib/base/time.js";
import { type Core, createCore, type Effects, TICK_MS, type Worker, type WorkerOrder } from "../../lib/core/core.js";
import type { PoolConfig } from "../../lib/model/config/host-pools.js";
import type { Settings } from "../../lib/model/config/settings.js";
import type { Farm, SimulationReport, TraceTask } from "../../lib/model/farm/trace.js";
import { jobOf } from "../../lib/model/job/definition.js";
import type { AttemptId, Outcome } from "../../lib/model/job/status.js";
import { needsSeveral, requirementsOf } from "../../lib/policy/requirements.js";
import { offerOfPool, offerOnly, offersOf, type Placed, placerFor } from "./farm.js";
import { effectsOf, helloOf, NO_TIMEOUTS, offerOfHost, reportOf } from "./imitation.js";
import { Tally } from "./tally.js";

/** Between events, a long trace gets about so many ticks. A short one gets the real tick. */
const TIMED_TICKS = 20_000;
/** But pools are sized at least this often, while anything waits or a host may be retired. */
const SIZING_MS = seconds(20);
/** Time enough for a pool to replace a host. */
const STALLED_MS = 5 * SIZING_MS;
const NEVER = Number.POSITIVE_INFINITY;

/** `onProgress` gets the fraction of the tasks that have ended. */
export function simulate(
  trace: readonly TraceTask[],
  farm: Farm,
  settings: Settings,
  onProgress: (fraction: number) => void = () => {},
): SimulationReport {
  const tasks = trace
    .map(placerFor(farm))
    .filter((task) => typeof task !== "string")
    .sort((a, b) => a.submitMs - b.submitMs);
  const simulation = new Simulation(tasks, farm, settings, onProgress);
  simulation.run();
  return simulation.tally.report(settings, trace.length - tasks.length);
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
  /** By ordinal, for each member that is running. */
  ends: Map<number, Event>;
}

class Simulation {
  readonly tally = new Tally();
  private readonly core: Core;
  private readonly events = new SortedSet<Event>((a, b) => a.at - b.at || a.serial - b.serial);
  /** By job id. Each task is a job. */
  private readonly live = new Map<string, LiveTask>();
  private readonly hosts = new Map<string, PoolConfig>();
  private orders: [worker: string, order: WorkerOrder][] = [];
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
    farm: Farm,
    settings: Settings,
    private readonly onProgress: (fraction: number) => void,
  ) {
    const { pools } = farm;
    this.origin = tasks[0]?.submitMs ?? 0;
    const spanMs = tasks.reduce((most, task) => Math.max(most, task.submitMs + task.durationMs - this.origin), 0);
    this.stepMs = Math.max(TICK_MS, spanMs / TIMED_TICKS);
    this.leastHosts = sum(pools, (pool) => pool.minHosts);
    this.hasLargeTasks = tasks.some(({ definition }) => needsSeveral(requirementsOf(definition)));
    const unlimited = { ...settings, throttle: NEVER, maxJobsPerRequestor: NEVER, maxRequestors: NEVER };
    this.core = createCore(this.effects(), unlimited, NO_TIMEOUTS);
    // Nobody waits for a simulated pass.
    this.core.budget.scale = Number.POSITIVE_INFINITY;
    this.core.restoreHostPools(pools, { changes: new Map(), hosts: [] }, 0);
    for (const pool of this.core.hostPools.values()) this.core.takeListing(pool, [], 0, 0);
    for (const [index, offer] of offersOf(farm).entries()) {
      this.count(offer.slots, 1);
      this.core.connectWorker(helloOf(`#${index}`, offerOnly(offer)), this.now);
    }
  }

  run(): void {
    while (this.arrived < this.tasks.length || this.live.size > 0) {
      const eventAt = Math.min(this.nextArrival(), this.events.first()?.at ?? NEVER);
      const isSizing =
        this.core.hostPools.size > 0 && (this.core.hasWaitingTasks() || this.hosts.size !== this.leastHosts);
      const hasTimers = isSizing || this.core.hasWaitingTasks();
      const tickAt = hasTimers ? this.tickedAt + (isSizing ? Math.min(this.stepMs, SIZING_MS) : this.stepMs) : NEVER;
      const at = Math.max(this.now, Math.min(eventAt, tickAt));
      if (at > this.now) this.tally.pass(at - this.now, this.core.contestsIn());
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
      this.core.tick(this.now);
      this.listHosts();
    } else this.core.pass(this.now);
    while (this.orders.length > 0) {
      const orders = this.orders;
      this.orders = [];
      for (const [name, order] of orders) this.obey(this.core.workers.get(name), order);
      if (orders.some(([, order]) => order.kind === "stop")) this.core.pass(this.now);
    }
  }

  private later(ms: number, happen: () => void): Event {
    const event = { at: this.now + ms, serial: this.serial++, happen };
    this.events.add(event);
    return event;
  }

  private submit(task: Placed): void {
    const { requestor, priority, definition } = task;
    const id = String(this.arrived).padStart(10, "0");
    const job = this.core.submitJob({
      id,
      definition: jobOf({ requestor, priority, tasks: [definition] }),
      submittedAt: this.now,
      submittedBy: "",
    });
    const tally = this.tally.of(job.requestor.className);
    tally.waiting++;
    this.live.set(id, { task, tally, submittedAt: this.now, waitedMs: 0, readyAt: this.now, ends: new Map() });
  }

  private obey(worker: Worker | undefined, order: WorkerOrder): void {
    if (worker && order.kind === "assign") this.start(worker, order.assignment.attempt);
    else if (worker && order.kind === "stop") this.end(worker, order.attempt, "UserRequested");
    else if (worker && order.kind === "release") {
      this.core.disconnectWorker(worker);
      this.count(this.hosts.get(worker.name)?.slotsPerHost ?? 0, -1);
      this.hosts.delete(worker.name);
    }
  }

  private start(worker: Worker, attempt: AttemptId): void {
    const live = this.live.get(attempt.jobId) as LiveTask;
    live.ends.set(
      attempt.ordinal,
      this.later(live.task.durationMs, () => this.end(worker, attempt, "Succeeded")),
    );
    if (live.ends.size > 1) return;
    live.waitedMs += this.now - live.readyAt;
    live.tally.waiting--;
    live.tally.running += live.task.slots;
  }

  private end(worker: Worker, attempt: AttemptId, outcome: Outcome): void {
    const live = this.live.get(attempt.jobId);
    const end = live?.ends.get(attempt.ordinal);
    if (!live || !end) return;
    const { task, tally } = live;
    this.events.delete(end);
    live.ends.delete(attempt.ordinal);
    this.core.takeReport(worker, reportOf({ results: [{ attempt, outcome, cause: "" }] }), this.now);
    if (live.ends.size > 0) return;
    tally.running -= task.slots;
    if (outcome !== "Succeeded") {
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

  private startHost(pool: PoolConfig): string {
    const name = `${pool.name} ${this.serial}`;
    this.hosts.set(name, pool);
    this.count(pool.slotsPerHost, 1);
    this.later(pool.bootTimeMs, () => {
      this.core.noteHostStart(this.core.hostPoolNamed(pool.name), name, undefined, this.now);
      this.core.connectWorker(helloOf(name, { ...offerOfHost(pool), ...offerOfPool(pool) }), this.now);
    });
    return name;
  }

  private listHosts(): void {
    for (const pool of this.core.hostPools.values()) {
      if (this.core.countHosts(pool, "stopping") === 0) continue;
      const listing = [...pool.hosts.values()].filter(({ name }) => this.hosts.has(name));
      this.core.takeListing(pool, listing, this.now, this.now);
    }
  }

  private effects(): Effects {
    return effectsOf({
      tell: (worker, order) => this.orders.push([worker, order]),
      startHost: (pool) => ({ name: this.startHost(pool), tokenSha256: "" }),
    });
  }
}
