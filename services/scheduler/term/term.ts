import { deferred } from "../../../lib/base/async.js";
import type { Log } from "../../../lib/base/log.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { messageOf } from "../../../lib/base/text.js";
import { formatElapsed, minutes, seconds } from "../../../lib/base/time.js";
import { type Core, createCore, type Effects, type Questions, TICK_MS } from "../../../lib/core/core.js";
import type { WorkerTimeouts } from "../../../lib/model/config/config.js";
import { DEFAULT_SETTINGS, retentionOf } from "../../../lib/model/config/settings.js";
import type { UsageInterval } from "../../../lib/model/farm/usage.js";
import type { StoredSecret } from "../../../lib/model/job/secret.js";
import type { Storage } from "../../../lib/storage/storage.js";
import type { Batch } from "../../../lib/store/batch.js";
import type { Deliveries } from "../../../lib/store/deliveries.js";
import type { History } from "../../../lib/store/history.js";
import type { Lease } from "../../../lib/store/lease.js";
import type { Tokens } from "../access/tokens.js";
import { Provisioner } from "../hosts/provisioner.js";
import type { Source } from "../hosts/sources.js";
import type { Metrics } from "../monitoring/metrics.js";
import { UsageRecorder } from "../monitoring/usage-recorder.js";
import { Courier } from "../notices/courier.js";
import { type Audience, receiversIn } from "../notices/receivers.js";
import { Followers } from "../repos/followers.js";
import type { TermAccess } from "./access.js";
import { BatchWriter } from "./batch-writer.js";
import { Checkpoints } from "./checkpoints.js";
import { CommitLoop } from "./commit-loop.js";
import { FreshKeys } from "./fresh-keys.js";
import { newJobId } from "./job-ids.js";
import { Pace } from "./pace.js";
import { Passes } from "./passes.js";
import { Traffic } from "./traffic.js";
import { WallClock } from "./wall-clock.js";
import { Watchers } from "./watchers.js";
import type { WorkerSession } from "./worker-session.js";

/** A tick this late, or a commit this slow, means that the scheduler was away rather than its workers. */
const STALL_MS = 3 * TICK_MS;

/** A success that is about to be deleted is not reused, since it might be gone before its sharers are stored. */
const REUSE_MARGIN_MS = minutes(10);

/** Durations are only estimates, so in a rush they wait. Many are replaced meanwhile, and written only once. */
const [BUSY_BYTES, DURATIONS_WHEN_BUSY, DURATIONS_A_COMMIT] = [16 << 10, 10, 1_000];

function unavailable(cause: string): Refusal {
  return new Refusal("UNAVAILABLE", cause, seconds(1));
}

function faultOfStore(error: unknown): Refusal {
  return error instanceof Refusal ? error : unavailable(`cannot use the database: ${messageOf(error)}`);
}

export interface TermParts {
  lease: Lease;
  history: History;
  storage: Storage;
  saveUsage(intervals: readonly UsageInterval[]): Promise<void>;
  tokens: Tokens;
  metrics: Metrics;
  timeouts: WorkerTimeouts;
  /** Where the clones of repos are kept. */
  clonesDir: string;
  sources: ReadonlyMap<string, Source>;
  clusterId: string;
  audience: Audience;
  deliveries: Deliveries;
  log: Log;
}

/**
 * One spell of leading: the core, wired to the clock, the log and the streams. When anything fails, the term ends and
 * its memory is thrown away, so memory never stays ahead of a log that refused it. The next term recovers afresh.
 */
export class Term implements TermAccess {
  readonly core: Core;
  readonly loop: CommitLoop;
  readonly followers: Followers;
  readonly courier: Courier;
  readonly watchers = new Watchers(() => this.core.settings().maxStreams);
  /** By name. */
  readonly secrets = new Map<string, StoredSecret>();
  /** By worker name. */
  readonly sessions = new Map<string, WorkerSession>();
  readonly traffic = new Traffic();
  readonly freshKeys = new FreshKeys();
  readonly pace = new Pace();
  readonly clock = new WallClock((byMs, now) => this.stepClock(byMs, now));
  private readonly checkpoints: Checkpoints;
  private readonly passes: Passes;
  private readonly writer: BatchWriter;
  private readonly provisioner: Provisioner;
  private readonly usage: UsageRecorder;
  private readonly ending = deferred<unknown>();
  private refusal?: Refusal;
  private ticker?: NodeJS.Timeout;
  /** By the steady clock. */
  private tickedAt = 0;

  constructor(private readonly parts: TermParts) {
    this.loop = new CommitLoop({
      prepare: (batch) => this.prepare(batch),
      write: (batch) => this.write(batch),
      onFailure: (error) => this.end(error),
    });
    this.core = createCore(this.effects(), DEFAULT_SETTINGS, parts.timeouts);
    this.courier = new Courier({ ...parts, ...receiversIn(this.core, this.secrets, parts.audience) });
    this.writer = new BatchWriter(this, this.pace, { ...parts, courier: this.courier });
    this.passes = new Passes(this);
    this.checkpoints = new Checkpoints(this, parts.log);
    this.provisioner = new Provisioner(this, parts);
    this.usage = new UsageRecorder(parts.saveUsage, parts.log);
    this.followers = new Followers(parts.clonesDir, (command) => this.run(command));
  }

  /** Resolves with why it ended. */
  get ended(): Promise<unknown> {
    return this.ending.promise;
  }

  get isOver(): boolean {
    return this.refusal !== undefined;
  }

  startTicking(): void {
    if (this.isOver) return;
    this.followers.sync(this.core);
    const now = this.clock.now();
    this.core.startLeading(now);
    this.checkpoints.consider(this.core.jobs.keys());
    this.tickedAt = performance.now();
    this.tick();
    this.ticker = setInterval(() => this.tick(), TICK_MS);
  }

  /** Reads or changes the core, and returns once what it saw and did is stored. */
  async run<Result>(command: (core: Core, now: number) => Result): Promise<Result> {
    try {
      return this.runNow(command);
    } finally {
      // A refusal waits too. It may rest on what is not stored yet, or on what a leader remembers after losing its lease.
      await this.loop.stored();
    }
  }

  /** Runs a change, and records who made it. */
  change<Result>(madeBy: string, description: string, command: (core: Core, now: number) => Result): Promise<Result> {
    return this.run((core, now) => {
      const result = command(core, now);
      this.loop.batch.changes.push({ madeAt: now, madeBy, description });
      return result;
    });
  }

  /** For callers that answer nobody, or that wait for the commit themselves. */
  runNow<Result>(command: (core: Core, now: number) => Result): Result {
    if (this.refusal) throw this.refusal;
    try {
      return command(this.core, this.clock.now());
    } catch (error) {
      if (error instanceof Refusal) throw error;
      // The core stopped half-way through a change, and cannot be trusted any more.
      this.end(error);
      throw new Error(`the scheduler is recovering from a fault: ${messageOf(error)}`, { cause: error });
    }
  }

  get storage(): Storage {
    return this.parts.storage;
  }

  /** For the store, outside the group commit. */
  async read<Result>(query: (history: History, storage: Storage) => Promise<Result>): Promise<Result> {
    try {
      return await query(this.parts.history, this.storage);
    } catch (error) {
      throw faultOfStore(error);
    }
  }

  /** The same for a stream. */
  async *reading<Item>(items: (storage: Storage) => AsyncIterable<Item>): AsyncGenerator<Item> {
    try {
      yield* items(this.storage);
    } catch (error) {
      throw faultOfStore(error);
    }
  }

  end(cause: unknown): void {
    if (this.refusal) return;
    this.refusal = unavailable(`the scheduler has stopped leading: ${messageOf(cause)}`);
    clearInterval(this.ticker);
    this.loop.close(this.refusal);
    this.followers.close();
    this.provisioner.close();
    this.courier.close();
    this.watchers.close(this.refusal);
    for (const session of this.sessions.values()) session.close(this.refusal);
    this.ending.resolve(cause);
  }

  private tick(): void {
    if (this.loop.writingForMs > STALL_MS) return;
    const { tickLateness, tickSeconds } = this.parts.metrics;
    const gapMs = performance.now() - this.tickedAt;
    this.tickedAt += gapMs;
    tickLateness.observe(Math.max(0, gapMs - TICK_MS) / 1_000);
    const stopTimer = tickSeconds.startTimer();
    try {
      const now = this.clock.now();
      if (gapMs > STALL_MS) this.core.excuseStall(gapMs - TICK_MS, now);
      for (const worker of this.traffic.heldBack) this.core.excuseWorker(worker, now);
      this.traffic.noteTick(this.core);
      this.core.noteStored(this.storage.stored);
      this.core.tick(now);
      for (const use of this.parts.tokens.takeUnsavedUses(Date.now())) this.loop.batch.tokenUses.set(...use);
      this.provisioner.poll();
      void this.checkpoints.poll();
      this.usage.poll(this.core, now);
    } catch (error) {
      this.end(error);
    }
    stopTimer();
    this.loop.wake();
  }

  private stepClock(byMs: number, now: number): void {
    this.parts.log.warn(`the clock was set ${byMs > 0 ? "forward" : "back"} by ${formatElapsed(Math.abs(byMs))}`);
    this.core.stepClock(byMs, now);
  }

  private prepare(batch: Batch): void {
    this.passes.runIfDue(this.clock.now(), this.sessions.size);
    batch.durations = this.core.takeUnsavedDurations(
      batch.bytes > BUSY_BYTES ? DURATIONS_WHEN_BUSY : DURATIONS_A_COMMIT,
    );
    const questions = this.core.takeQuestions();
    if (questions) this.loop.onceStored(() => this.lookUp(questions).catch((error) => this.end(error)));
  }

  private async lookUp(questions: Questions): Promise<void> {
    const { history } = this.parts;
    const jobStates = await history.jobStates(questions.jobIds);
    const { jobs, files } = retentionOf(this.core.settings());
    const cutoffOf = (ms: number): Date => new Date(this.clock.cautiousNow() - ms + Math.min(REUSE_MARGIN_MS, ms / 2));
    const keys = questions.runs.map((run) => run.key);
    const successes = await history.results.reusable(keys, { jobs: cutoffOf(jobs), files: cutoffOf(files) });
    await this.run((core) => core.answer(questions, { jobStates, successes }));
  }

  private async write(batch: Batch): Promise<void> {
    await this.writer.write(batch);
    for (const [id, { opening, summary, outline }] of batch.jobs) {
      if (opening && summary) this.parts.history.requestors.note(summary.requestor);
      this.watchers.notify(id, outline !== undefined);
    }
    this.checkpoints.consider(batch.jobs.keys());
  }

  private effects(): Effects {
    const { loop, sessions, traffic } = this;
    const { log } = this.parts;
    return {
      get journal() {
        return loop.batch;
      },
      tell(worker, order) {
        // An order is for the stream that is open now. A later one starts with a hello, which settles all anew.
        const session = sessions.get(worker);
        if (order.kind === "drop") log.warn(order.cause);
        if (session && order.kind === "assign") traffic.unanswered.add(worker);
        if (session) loop.onceStored(() => session.deliver(order));
      },
      newJobId,
      startHost: (pool) => this.provisioner.start(pool),
      stopHost: (pool, name) => this.provisioner.stop(pool, name),
      waited: (pool, className, queueMs) => {
        this.parts.metrics.waited(pool, className, queueMs);
        this.usage.waited(pool, className, queueMs);
      },
    };
  }
}
