import { Counter, collectDefaultMetrics, exponentialBuckets, Gauge, Histogram, Registry } from "prom-client";
import { stretchesOf } from "../../../lib/base/collections.js";
import type { Core, OldestJobs } from "../../../lib/core/core.js";
import type { PoolSummary } from "../../../lib/model/config/host-pools.js";
import type { StoredBytes } from "../../../lib/model/config/storage.js";
import type { ClassAccount, ClassStatus, ClusterStatus, PoolStatus } from "../../../lib/model/farm/status.js";
import { WORKER_STATES } from "../../../lib/model/farm/worker.js";
import { OUTCOMES } from "../../../lib/model/job/status.js";
import type { RepoSummary } from "../../../lib/model/repo/repo.js";
import type { Batch } from "../../../lib/store/batch.js";

type Readings<Source> = [name: string, help: string, read: (source: Source) => number][];

type Reader<Source> = { metric: Gauge | Counter; read: (source: Source) => number };

const CLUSTER_GAUGES: Readings<ClusterStatus> = [
  ["allot_live_jobs", "Jobs that have not ended.", (status) => status.liveJobs],
  ["allot_unfinished_tasks", "Tasks that count towards the throttle.", (status) => status.unfinishedTasks],
];

const POOL_GAUGES: Readings<PoolStatus> = [
  ["allot_slots", "Slots that run a task or could take one.", (pool) => pool.slots],
  ["allot_idle_slots", "Slots that run no task.", (pool) => pool.idleSlots],
  ["allot_reserved_slots", "Slots that are kept, or being cleared, for waiting tasks.", (pool) => pool.reservedSlots],
  [
    "allot_spread_ratio",
    "The largest shortfall of a waiting class plus the largest excess.",
    (pool) => pool.spread / 100,
  ],
];

const HOST_GAUGES: Readings<PoolSummary> = [
  ["allot_hosts_wanted", "Hosts that the allocator wants.", (pool) => pool.wantedHosts],
  ["allot_hosts_starting", "Hosts that have been asked for, and have not connected.", (pool) => pool.startingHosts],
  ["allot_hosts_running", "Hosts that have connected.", (pool) => pool.runningHosts],
  ["allot_hosts_leaving", "Hosts that are draining or being stopped.", (pool) => pool.leavingHosts],
  ["allot_hosts_max", "The most hosts that the pool may have.", (pool) => pool.maxHosts],
  ["allot_hosts_problem", "1 while hosts fail to start, or cannot be listed.", (pool) => Number(pool.problem !== "")],
  [
    "allot_hosts_work_seconds",
    "Host time that the running and ready tasks are expected to take, while any is ready.",
    ({ sizing }) => (sizing ? sizing.runningSeconds + sizing.queuedSeconds + sizing.sharedSeconds : 0),
  ],
  [
    "allot_hosts_capacity_seconds",
    "Host time that there is within the target.",
    (pool) => pool.sizing?.capacitySeconds ?? 0,
  ],
];

const HOST_COUNTERS: Readings<PoolSummary> = [
  ["allot_hosts_failed_total", "Hosts that never connected.", (pool) => pool.failedHosts],
  ["allot_hosts_lost_total", "Hosts that connected and then vanished.", (pool) => pool.lostHosts],
];

const LIMIT_GAUGES: Readings<ClusterStatus["limits"][number]> = [
  ["allot_limit_capacity", "What may be held of a named limit at once.", (limit) => limit.limit],
  ["allot_limit_used", "What running tasks hold of a named limit.", (limit) => limit.used],
];

const REPO_GAUGES: Readings<RepoSummary> = [
  ["allot_repo_candidates", "Pairs of task and commit that could run.", (repo) => repo.candidates],
  ["allot_repo_problems", "Things that keep the repo from being followed or tested.", (repo) => repo.problems.length],
];

const REPO_COUNTERS: Readings<RepoSummary> = [
  ["allot_repo_culprits_total", "Commits found to have broken a task.", (repo) => repo.culpritsFound],
  ["allot_repo_flaky_runs_total", "Runs that failed where another passed.", (repo) => repo.flakyRuns],
];

const CLASS_GAUGES: Readings<ClassStatus> = [
  ["allot_class_target_ratio", "The class's percent, from 0 to 1.", (status) => status.percent / 100],
  ["allot_class_target_slots", "Slots that the class is entitled to.", (status) => status.targetSlots],
  ["allot_class_running_slots", "Slots that the class holds.", (status) => status.runningSlots],
  ["allot_class_loaned_slots", "Slots that the class holds above its target.", (status) => status.loanedSlots],
  ["allot_class_waiting_tasks", "Tasks of the class that are ready to start.", (status) => status.waitingTasks],
  ["allot_class_paused", "1 while the class starts nothing.", (status) => Number(status.paused)],
];

const secondsSince = (at: number | undefined): number => Math.max(0, Date.now() - (at ?? Date.now())) / 1_000;

const AGE_GAUGES: Readings<OldestJobs> = [
  [
    "allot_class_oldest_waiting_job_seconds",
    "The age of the oldest job that has not started.",
    (it) => secondsSince(it.waiting),
  ],
  [
    "allot_class_oldest_running_job_seconds",
    "The age of the oldest job that has started.",
    (it) => secondsSince(it.running),
  ],
];

const SHARE_GAUGES: Readings<ClassAccount> = [
  ["allot_share_held", "What the class holds of the yardstick, with the classes under it.", (it) => it.held],
  ["allot_share_due", "What the class is due of the yardstick, with the classes under it.", (it) => it.due],
  ["allot_share_credit", "What the class is owed of the yardstick, times seconds.", (it) => it.credit],
];

const YARDSTICK_GAUGES: Readings<ClassAccount> = [
  ["allot_yardstick_capacity", "How much there is of something that classes compete for.", (it) => it.total],
  ["allot_yardstick_scarce", "1 while the classes want all that they may have of it.", (it) => Number(it.scarce)],
];

const CLASS_COUNTERS: Readings<ClassStatus> = [
  ["allot_class_slot_seconds_total", "Slot time that the class has used.", (status) => status.slotSeconds],
  [
    "allot_class_preempted_tasks_total",
    "Tasks of the class stopped by rebalancing.",
    (status) => status.preemptedTasks,
  ],
];

const QUICK_BUCKETS = exponentialBuckets(0.00025, 2, 16);
const LATENESS_BUCKETS = [0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.075, 0.1, 0.15, 0.25, 0.5, 1, 5];
const WAIT_BUCKETS = [0.01, 0.1, 0.5, 1, 5, 15, 30, 60, 120, 300, 600, 1_800, 3_600, 7_200, 21_600, 86_400];

/** No label grows with jobs, requestors or workers. */
export class Metrics {
  private readonly registry = new Registry();
  readonly contentType = this.registry.contentType;
  readonly tickSeconds = this.histogram("allot_tick_duration_seconds", "Time that a tick takes.");
  readonly tickLateness = this.histogram(
    "allot_tick_lateness_seconds",
    "Time by which a tick starts late.",
    [],
    LATENESS_BUCKETS,
  );
  readonly unstorableJobs = this.counter(
    "allot_jobs_unstorable_total",
    "Jobs that failed because they could not be stored or recovered.",
    [],
  );
  readonly storageFailures = this.counter(
    "allot_storage_failures_total",
    "Reads and writes of logs and files by the scheduler that the storage has failed.",
    [],
  );
  readonly deliveries = this.counter(
    "allot_deliveries_total",
    "Tries to send a webhook or a commit status, and messages that were given up.",
    ["receiver", "outcome"],
  );
  readonly waitingDeliveries = this.gauge("allot_deliveries_waiting", "Messages that their receiver has yet to take.", [
    "receiver",
  ]);
  readonly rpcSeconds = this.histogram("allot_rpc_duration_seconds", "Time to answer a unary RPC.", ["method", "code"]);
  private readonly commitSeconds = this.histogram("allot_commit_duration_seconds", "Time that a group commit takes.");
  private readonly waitSeconds = this.histogram(
    "allot_class_wait_seconds",
    "Time from a task being ready to its start.",
    ["pool", "class"],
    WAIT_BUCKETS,
  );
  private readonly attempts = this.counter("allot_attempts_ended_total", "Attempts that have ended.", ["outcome"]);
  private readonly jobs = this.counter("allot_jobs_ended_total", "Jobs that have ended.", ["state"]);
  private readonly leader = this.gauge("allot_leader", "1 while this scheduler leads.");
  private readonly workers = this.gauge("allot_workers", "Workers that the leader knows of.", ["state"]);
  private readonly storedBytes = this.gauge("allot_stored_bytes", "What a home holds of logs or files.", [
    "home",
    "kind",
  ]);
  private readonly ofCluster = this.readers([], CLUSTER_GAUGES);
  private readonly ofPools = this.readers(["pool"], POOL_GAUGES);
  private readonly ofHosts = this.readers(["pool"], HOST_GAUGES, HOST_COUNTERS);
  private readonly ofLimits = this.readers(["limit"], LIMIT_GAUGES);
  private readonly ofRepos = this.readers(["repo"], REPO_GAUGES, REPO_COUNTERS);
  private readonly ofClasses = this.readers(["pool", "class"], CLASS_GAUGES, CLASS_COUNTERS);
  private readonly ofAges = this.readers(["class"], AGE_GAUGES);
  private readonly ofShares = this.readers(["pool", "class", "parent", "yardstick"], SHARE_GAUGES);
  private readonly ofYardsticks = this.readers(["pool", "yardstick"], YARDSTICK_GAUGES);
  /** By class. */
  private readonly poolsWaitedIn = new Map<string, Set<string>>();

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    // These are gauges named like counters, which promtool rejects.
    for (const kind of ["handles", "requests", "resources"])
      this.registry.removeSingleMetric(`nodejs_active_${kind}_total`);
    rationCounts(this.registry);
    for (const outcome of OUTCOMES) this.attempts.inc({ outcome }, 0);
  }

  waited(pool: string, className: string, queueMs: number): void {
    if (!this.poolsWaitedIn.get(className)?.add(pool)) this.poolsWaitedIn.set(className, new Set([pool]));
    this.waitSeconds.observe({ pool, class: className }, queueMs / 1_000);
  }

  committed(batch: Batch, elapsedMs: number): void {
    this.commitSeconds.observe(elapsedMs / 1_000);
    for (const { attempts, summary, outline } of batch.jobs.values()) {
      for (const alike of stretchesOf(attempts, (a, b) => a.outcome === b.outcome))
        this.attempts.inc({ outcome: alike[0].outcome }, alike.length);
      if (summary && outline) this.jobs.inc({ state: summary.state });
    }
  }

  /** Takes no core from a scheduler that is not leading. */
  render(
    core: Core | undefined,
    stored: readonly StoredBytes[] = [],
    sees = (_requestor: string) => true,
  ): Promise<string> {
    this.storedBytes.reset();
    for (const { home, logBytes, fileBytes } of stored) {
      this.storedBytes.set({ home, kind: "logs" }, logBytes);
      this.storedBytes.set({ home, kind: "files" }, fileBytes);
    }
    const status = core?.statusOf();
    this.leader.set(core ? 1 : 0);
    for (const name of WORKER_STATES) this.workers.set({ state: name }, core?.workerCounts[name] ?? 0);
    fill(this.ofCluster, status && [status], () => ({}));
    fill(this.ofPools, status?.pools, ({ name }) => ({ pool: name }));
    fill(this.ofHosts, core?.summarizePools(), ({ name }) => ({ pool: name }));
    fill(this.ofLimits, status?.limits, ({ name }) => ({ limit: name }));
    const repos = core && [...core.repos.values()].map(core.summarizeRepo).filter((repo) => sees(repo.requestor));
    fill(this.ofRepos, repos, ({ name }) => ({ repo: name }));
    fill(this.ofClasses, status?.classes, ({ pool, name }) => ({ pool, class: name }));
    fill(this.ofAges, core?.oldestJobs(), ({ className }) => ({ class: className }));
    const accounts = [...(status?.classes ?? []), ...(status?.parentClasses ?? [])].flatMap(
      ({ accounts, pool, name, parent }) => accounts.map((account) => ({ ...account, pool, name, parent })),
    );
    fill(this.ofShares, accounts, ({ pool, name, parent, yardstick }) => ({ pool, class: name, parent, yardstick }));
    const yardsticks = new Map(accounts.map((account) => [`${account.pool}\n${account.yardstick}`, account]));
    fill(this.ofYardsticks, [...yardsticks.values()], ({ pool, yardstick }) => ({ pool, yardstick }));
    for (const [name, pools] of this.poolsWaitedIn) {
      if (!core || core.settings().percents.has(name)) continue;
      for (const pool of pools) this.waitSeconds.remove({ pool, class: name });
      this.poolsWaitedIn.delete(name);
    }
    return this.registry.metrics();
  }

  private readers<Source>(
    labels: string[],
    gauges: Readings<Source>,
    counters: Readings<Source> = [],
  ): Reader<Source>[] {
    return [
      ...gauges.map(([name, help, read]) => ({ metric: this.gauge(name, help, labels), read })),
      ...counters.map(([name, help, read]) => ({ metric: this.counter(name, help, labels), read })),
    ];
  }

  private gauge(name: string, help: string, labelNames: string[] = []): Gauge {
    return new Gauge({ name, help, labelNames, registers: [this.registry] });
  }

  private counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name, help, labelNames, registers: [this.registry] });
  }

  private histogram(name: string, help: string, labelNames: string[] = [], buckets = QUICK_BUCKETS): Histogram {
    return new Histogram({ name, help, labelNames, buckets, registers: [this.registry] });
  }
}

/** For each millisecond that a count takes beyond the first, it is kept for so many. */
const KEPT_MS = 2_000;

/** These look at every connection, which with ten thousand holds the thread for tens of milliseconds. */
function rationCounts(registry: Registry): void {
  for (const name of ["process_open_fds", "nodejs_active_handles", "nodejs_active_resources"]) {
    const gauge = registry.getSingleMetric(name) as { collect?: () => void } | undefined;
    const collect = gauge?.collect?.bind(gauge);
    let dueAt = 0;
    if (!gauge || !collect) continue;
    gauge.collect = () => {
      const startedAt = performance.now();
      if (startedAt < dueAt) return;
      collect();
      dueAt = startedAt + KEPT_MS * Math.max(0, performance.now() - startedAt - 1);
    };
  }
}

/** A source that has gone takes its series with it. */
function fill<Source>(
  readers: readonly Reader<NoInfer<Source>>[],
  sources: readonly Source[] | undefined,
  labelsOf: (source: Source) => Record<string, string>,
): void {
  for (const { metric, read } of readers) {
    metric.reset();
    for (const source of sources ?? []) metric.inc(labelsOf(source), read(source));
  }
}
