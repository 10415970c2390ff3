import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { type Deferred, type Doorbell, deferred, unlessAborted, within } from "../../../lib/base/async.js";
import { RECOVERING, STANDING_BY, StandingBy } from "../../../lib/base/refusal.js";
import { messageOf, plural } from "../../../lib/base/text.js";
import { minutes, seconds } from "../../../lib/base/time.js";
import type { Config } from "../../../lib/model/config/config.js";
import { retentionOf } from "../../../lib/model/config/settings.js";
import type { Homes } from "../../../lib/storage/homes/homes.js";
import { Storage } from "../../../lib/storage/storage.js";
import { loadTokens } from "../../../lib/store/access.js";
import type { Store } from "../../../lib/store/database.js";
import { Deliveries } from "../../../lib/store/deliveries.js";
import { History } from "../../../lib/store/history.js";
import { Lease } from "../../../lib/store/lease.js";
import { isLatest, knowsMigration, lastMigrationOf } from "../../../lib/store/migrate.js";
import { prune } from "../../../lib/store/retention.js";
import { saveUsage } from "../../../lib/store/usage.js";
import type { Tokens } from "../access/tokens.js";
import type { Metrics } from "../monitoring/metrics.js";
import { recover } from "./recovery.js";
import { Term, type TermParts } from "./term.js";

const CAMPAIGN_PAUSE_MS = { standingBy: 100, afterFailure: 250 };
const ANSWER_MS = seconds(10);
const PRUNE_EVERY_MS = minutes(1);
const [READ_TOKENS_EVERY_MS, READ_TOKENS_PATIENCE_MS] = [seconds(2), seconds(1)];
const WARN_EVERY_MS = seconds(30);

/** What a scheduler has opened, for all its terms. */
export type Surroundings = { store: Store; homes: Homes; address: string } & Pick<
  TermParts,
  "clonesDir" | "sources" | "clusterId" | "audience"
>;

/** Takes the lease, recovers, leads until something fails, and starts over. */
export class Leadership {
  /** Each is rung whenever it may have begun or ceased to lead. */
  readonly bells = new Set<Doorbell>();
  private term?: Term;
  private recovery?: Deferred;
  private whyNot = "it is starting";
  /** As last seen while standing by. */
  private leader?: string;
  private migration?: string;
  private readonly stopping = new AbortController();
  private campaigning?: Promise<void>;
  private readTokensAt = Number.NEGATIVE_INFINITY;
  private warnedOfStorageAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly config: Config,
    private readonly metrics: Metrics,
    private readonly log: Logger,
    private readonly tokens: Tokens,
  ) {}

  get leading(): Term | undefined {
    return this.term?.isOver ? undefined : this.term;
  }

  /** Throws UNAVAILABLE, with the reason, if there is none. */
  current(): Term {
    if (!this.leading) throw new StandingBy(`the scheduler is not leading: ${this.whyNot}`, this.leader);
    return this.leading;
  }

  /** As `current`, but a recovery is waited for. Thousands that asked again and again would slow it. */
  async onceRecovered(signal: AbortSignal): Promise<Term> {
    if (!this.leading && this.recovery) await unlessAborted(this.recovery.promise, signal);
    return this.current();
  }

  /** Resolves once it leads or stands by. A failure before that is the caller's to report. */
  start(surroundings: Surroundings): Promise<void> {
    const started = deferred();
    this.campaigning = this.campaign(surroundings, started.resolve, started.reject);
    return started.promise;
  }

  async stop(): Promise<void> {
    await within(seconds(5), this.leading?.loop.stored() ?? Promise.resolve());
    this.stopping.abort();
    this.whyNot = "it is shutting down";
    this.term?.end(new Error(this.whyNot));
    await this.campaigning;
  }

  private async campaign(
    surroundings: Surroundings,
    onSettled: () => void,
    onFailure: (error: unknown) => void,
  ): Promise<void> {
    const [{ signal }, { store }] = [this.stopping, surroundings];
    while (!signal.aborted) {
      let pauseMs = CAMPAIGN_PAUSE_MS.standingBy;
      try {
        const lease = await this.acquire(surroundings);
        this.leader = lease instanceof Lease ? undefined : lease.leader;
        if (lease instanceof Lease) await this.lead(surroundings, lease, onSettled);
        else await this.followLeader(store).then(() => this.standBy(this.describeLeader()));
        onSettled();
      } catch (error) {
        store.dropConnections();
        [this.leader, pauseMs] = [undefined, CAMPAIGN_PAUSE_MS.afterFailure];
        this.standBy(messageOf(error), error);
        onFailure(error);
      }
      await sleep(pauseMs, undefined, { signal }).catch(() => {});
    }
  }

  private async acquire({ store, address }: Surroundings): ReturnType<typeof Lease.acquire> {
    const lease = Lease.acquire(store, address);
    await within(ANSWER_MS, unlessAborted(lease, this.stopping.signal)).then((isSettled) => {
      if (!isSettled) throw new Error("the database does not answer");
    });
    return this.stopping.signal.aborted ? { leader: undefined } : lease;
  }

  /** A standby serves metrics, and so must know the tokens that the leader adds and revokes. */
  private async followLeader({ reader }: Store): Promise<void> {
    if (performance.now() - this.readTokensAt < READ_TOKENS_EVERY_MS || this.stopping.signal.aborted) return;
    this.readTokensAt = performance.now();
    const read = async (): Promise<void> => {
      this.migration = await lastMigrationOf(reader);
      if (isLatest(this.migration)) this.tokens.restore(await loadTokens(reader));
    };
    await within(READ_TOKENS_PATIENCE_MS, read());
  }

  private describeLeader(): string {
    const { leader, migration } = this;
    const holding = leader ? `${STANDING_BY}, at ${leader}` : STANDING_BY;
    if (!migration || isLatest(migration)) return holding;
    if (knowsMigration(migration)) return `${holding}; this one will upgrade the database when it takes the lead`;
    return `${holding}; the database was written by a newer version of Allot (migration ${migration}), so this one cannot lead`;
  }

  private standBy(why: string, error?: unknown): void {
    if (why === this.whyNot || this.stopping.signal.aborted) return;
    this.whyNot = why;
    if (error) this.log.error({ stack: (error as Error).stack }, `not leading: ${why}`);
    else this.log.info(`standing by: ${why}`);
  }

  private async lead(
    { store, homes, address: _, ...parts }: Surroundings,
    lease: Lease,
    onLeading: () => void,
  ): Promise<void> {
    const { config, metrics, log, tokens } = this;
    const history = new History(store.reader);
    const storage = new Storage(store, lease, homes, (cause) => this.noteStorageFailure(cause));
    const term = new Term({
      lease,
      history,
      storage,
      deliveries: new Deliveries(store.reader),
      saveUsage: (intervals) => saveUsage(store.reader, lease, intervals),
      tokens,
      metrics,
      timeouts: config,
      log,
      ...parts,
    });
    [this.whyNot, this.recovery] = [RECOVERING, deferred()];
    const stopRenewing = lease.keep((error) => term.end(error));
    try {
      const upgradeAndRecover = async (): Promise<void> => {
        const made = await lease.migrate();
        if (made.length > 0) log.info(`has upgraded the database, with ${made.join(", ")}`);
        await recover(store.reader, term, { config, metrics, log, tokens });
      };
      // A database that has gone silent fails only the renewal.
      await Promise.race([upgradeAndRecover(), term.ended]);
      if (!this.stopping.signal.aborted && !term.isOver) {
        this.term = term;
        term.startTicking();
        this.recovery?.resolve();
        this.log.info(`leading, with ${plural(term.core.jobs.size, "live job")}`);
        for (const bell of this.bells) bell.ring();
        onLeading();
        await Promise.race([this.keepPruning(store, lease, term), term.ended]);
      }
      if (this.stopping.signal.aborted) await within(seconds(2), lease.release());
      else throw await term.ended;
    } finally {
      stopRenewing();
      this.recovery?.resolve();
      term.end(new Error(this.whyNot));
      for (const bell of this.bells) bell.ring();
    }
  }

  private noteStorageFailure(cause: string): void {
    this.metrics.storageFailures.inc();
    if (performance.now() - this.warnedOfStorageAt < WARN_EVERY_MS) return;
    this.warnedOfStorageAt = performance.now();
    this.log.warn(cause);
  }

  /** Returns when the term ends. */
  private async keepPruning({ reader }: Store, lease: Lease, term: Term): Promise<void> {
    const ended = new AbortController();
    void term.ended.then(() => ended.abort());
    for (
      let prunedAt = Number.NEGATIVE_INFINITY;
      !term.isOver;
      await sleep(seconds(1), undefined, ended).catch(() => {})
    ) {
      const retention = retentionOf(term.core.settings());
      if (performance.now() - prunedAt < Math.min(PRUNE_EVERY_MS, retention.logs, retention.files)) continue;
      prunedAt = performance.now();
      await prune(reader, lease, { ...retention, now: term.clock.cautiousNow() }, ended.signal)
        .then(() => term.storage.collect(ended.signal))
        .finally(() => term.storage.countForQuotas())
        .catch((error) => this.log.warn(`cannot delete old history: ${messageOf(error)}`));
    }
  }
}
