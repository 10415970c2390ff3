import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import type { Store } from "./database.js";
import { LAPSE_MS, LEASE_LOST, LEASE_MS } from "./lease-terms.js";
import { isLatest, migrate, requireKnownSchema } from "./migrate.js";
import type { Database } from "./schema.js";

/** By the database's clock, so that the schedulers' clocks need not agree. */
const expiry = sql<Date>`clock_timestamp() + ${LEASE_MS} * interval '1 millisecond'`;

const NOBODY = "nobody";

/** Whatever the server's default, nothing is acknowledged before it is on disk. Stricter settings are kept. */
const DURABLY = sql`case current_setting('synchronous_commit') when 'off' then set_config('synchronous_commit', 'on', true) end`;

export class LeaseLost extends Error {
  constructor() {
    super(LEASE_LOST);
  }
}

/** The right to write. Taking it raises the epoch, after which no commit of an earlier holder can succeed. */
export class Lease {
  private constructor(
    private readonly store: Store,
    readonly epoch: string,
  ) {}

  /** Waits for any commit in flight, so what is read afterwards is all that earlier holders will ever write. */
  static async acquire(store: Store, address = ""): Promise<Lease | { leader: string | undefined }> {
    const { writer, isPrivate, keeper } = store;
    const holder = `${store.holder} ${address}`.trim();
    // One that runs far into the future was last renewed before the database's clock was set back.
    const isCurrent = sql`expires_at between clock_timestamp() and ${expiry} + interval '1 minute'`;
    const isOurs = sql<boolean>`(${isPrivate} or holder in (${holder}, ${NOBODY}))`;
    const isFree = sql<boolean>`(${isOurs} or not (${isCurrent}))`;
    await keeper.prepare();
    const columns = ["holder", isOurs.as("is_ours"), isFree.as("is_free")] as const;
    const seen = await writer.selectFrom("lease").select(columns).executeTakeFirstOrThrow();
    if (!seen.is_free) return { leader: seen.holder.split(" ")[2] };
    await requireKnownSchema(writer);
    if (!seen.is_ours) await sleep(LAPSE_MS);
    // A holder that froze half-way through sending a commit would keep its lock for ever.
    await sql`select pg_terminate_backend(pid) from lease, pg_locks join pg_stat_activity using (pid)
      where relation = 'lease'::regclass and datname = current_database() and mode <> 'AccessShareLock' and granted
        and usename = current_user and xact_start < clock_timestamp() - ${LAPSE_MS} * interval '1 millisecond'
        and holder <> ${NOBODY} and ${isFree}`.execute(writer);
    const update = writer.updateTable("lease").set({ epoch: sql`epoch + 1`, holder, expires_at: expiry });
    const row = await update.where(isFree).returning("epoch").executeTakeFirst();
    return row ? new Lease(store, row.epoch) : { leader: undefined };
  }

  /** No earlier version can be writing meanwhile, and none takes the lease afterwards. Returns the migrations made. */
  async migrate(): Promise<string[]> {
    if (isLatest(await requireKnownSchema(this.store.writer))) return [];
    return migrate(this.store.migrator, { fence: (transaction) => this.write([], transaction) });
  }

  /** Returns the function that stops it. */
  keep(onFailure: (error: Error) => void): () => void {
    return this.store.keeper.keep(this.epoch, onFailure);
  }

  /** Throws if it has been taken. The database is asked only if it may have run out, as after a pause. */
  async confirm(): Promise<void> {
    if (this.store.keeper.msSinceRenewal > LEASE_MS / 2) await this.write([]);
  }

  /** The epoch moves on, so that a renewal that is still on its way does not undo this. */
  async release(): Promise<void> {
    const free = { epoch: sql<string>`epoch + 1`, holder: NOBODY, expires_at: sql<Date>`'-infinity'` };
    await this.store.writer.updateTable("lease").set(free).where("epoch", "=", this.epoch).execute();
  }

  /**
   * Runs statements as one: atomically, in one round trip, and only while the epoch is ours.
   * Each must join `leader`, which has one row if it is and none if not.
   */
  async write(statements: readonly Statement[], db?: Database): Promise<void> {
    const { commits, writer } = this.store;
    const parts = statements.map((statement, index) => sql`${sql.raw(`write_${index}`)} as (${statement})`);
    const leader = sql`leader as (select from lease where epoch = ${this.epoch} for key share)`;
    const query = sql`with ${sql.join([leader, ...parts])} select ${DURABLY} from leader`;
    const { rows } = await (db ? query.execute(db) : commits.run(query.compile(writer)));
    if (rows.length === 0) throw new LeaseLost();
  }

  /** Throws what `write` would, and stores nothing. */
  async rehearse(statements: readonly Statement[]): Promise<void> {
    await this.store.writer.connection().execute(async (connection) => {
      await sql`begin`.execute(connection);
      await this.write(statements, connection).finally(() => sql`rollback`.execute(connection));
    });
  }
}

export type Statement = ReturnType<typeof sql>;
