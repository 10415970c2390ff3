import { setImmediate as nextTurn } from "node:timers/promises";
import DataLoader from "dataloader";
import { sql } from "kysely";
import { LRUCache } from "lru-cache";
import { minutes } from "../base/time.js";
import { withPauses } from "../base/turns.js";
import { BOUNDS } from "../model/bounds.js";
import type { Change } from "../model/farm/status.js";
import type { Totals } from "../model/farm/totals.js";
import type { TraceTask } from "../model/farm/trace.js";
import type { JobDefinition } from "../model/job/definition.js";
import type { Outline } from "../model/job/outline.js";
import type { EndedAttempt, JobState, JobSummary } from "../model/job/status.js";
import { decodeInTurns } from "../wire/encoded-job.js";
import type { Usage } from "../wire/gen/allot/v1/usage_pb.js";
import { decodeOutline } from "../wire/outline.js";
import { loadFailedTests } from "./failed-tests.js";
import type { Statement } from "./lease.js";
import { rowsWithAny, unpacked } from "./packs.js";
import { StoredRequestors } from "./requestors.js";
import { loadAdded, loadProducers } from "./reruns.js";
import { type ResultQuery, Results } from "./results.js";
import { ATTEMPT_COLUMNS, attemptFromRow, SUMMARY_COLUMNS, summaryFromRow } from "./rows.js";
import type { Database } from "./schema.js";
import type { TotalsQuery } from "./totals.js";
import { loadTotals } from "./totals.js";
import { tracePages } from "./trace.js";
import { loadUsage } from "./usage.js";

/** An empty value selects everything. */
export interface JobFilter {
  requestor: string;
  className: string;
  basis: string;
  tag: string;
  name: string;
  states: readonly JobState[];
  /** Undefined for all. */
  requestors?: readonly string[];
}

type JobKey = { requestor: string; key: string };
type KeyedJob = { id: string; definition: JobDefinition };

/** Answers readers from what is committed. A live job's counts are only as of its last change of state. */
export class History {
  readonly results: Results;
  readonly requestors: StoredRequestors;
  /** Submits that arrive together share a query. */
  private readonly keyedJobs = new DataLoader((keys: readonly JobKey[]) => this.jobsWithKeys(keys), {
    cache: false,
    batchScheduleFn: setImmediate,
  });

  /** A page of tasks needs the whole outline, and the next page is likely to be asked for. */
  private readonly outlines = new LRUCache<string, Outline>({
    max: 1_000,
    maxSize: 2 * BOUNDS.listedTasks,
    sizeCalculation: ({ entries, states }) => 1 + entries.length + (states.counts.total >> 6),
    ttl: minutes(1),
    ignoreFetchAbort: true,
    fetchMethod: async (id) => {
      const row = await this.db.selectFrom("jobs").select("outline").where("id", "=", id).executeTakeFirst();
      return row?.outline ? withPauses(decodeOutline(id, row.outline), nextTurn) : undefined;
    },
  });

  constructor(private readonly db: Database) {
    this.results = new Results(db);
    this.requestors = new StoredRequestors(db);
  }

  async job(id: string): Promise<JobSummary | undefined> {
    const row = await this.db.selectFrom("jobs").select(SUMMARY_COLUMNS).where("id", "=", id).executeTakeFirst();
    return row && summaryFromRow(row);
  }

  /** Some of the ids that start or end with the text, which has only digits and small letters. */
  async idsLike(part: string, limit: number, requestors?: readonly string[]): Promise<string[]> {
    const startsWith = (column: Statement, text: string): Statement =>
      sql`(select id from jobs where ${column} >= ${text} and ${column} < ${`${text}~`}
        and ${requestors ? sql`requestor = any(${requestors})` : sql`true`} limit ${limit})`;
    const [byStart, byEnd] = [startsWith(sql`id`, part), startsWith(sql`reverse(id)`, [...part].reverse().join(""))];
    const { rows } = await sql<{ id: string }>`${byStart} union ${byEnd} order by 1 desc limit ${limit}`.execute(
      this.db,
    );
    return rows.map(({ id }) => id);
  }

  /** Of those that are stored, and are of such a requestor. */
  async jobStates(ids: readonly string[], isWanted = (_requestor: string) => true): Promise<Map<string, JobState>> {
    if (ids.length === 0) return new Map();
    const query = this.db.selectFrom("jobs").select(["id", "state", "requestor"]);
    const rows = await query.where(sql<boolean>`id = any(${ids})`).execute();
    return new Map(rows.filter((row) => isWanted(row.requestor)).map(({ id, state }) => [id, state]));
  }

  /** Only an ended job has one. */
  outline(id: string): Promise<Outline | undefined> {
    return this.outlines.fetch(id);
  }

  async definition(id: string): Promise<JobDefinition | undefined> {
    const row = await this.db.selectFrom("jobs").select("definition").where("id", "=", id).executeTakeFirst();
    return row && withPauses(decodeInTurns(row.definition), nextTurn);
  }

  added(id: string): ReturnType<typeof loadAdded> {
    return loadAdded(this.db, id);
  }

  producers(id: string): Promise<Set<string>> {
    return loadProducers(this.db, id);
  }

  failedTests(query: ResultQuery): ReturnType<typeof loadFailedTests> {
    return loadFailedTests(this.db, query);
  }

  /** The newest first. */
  async jobs(filter: JobFilter, before: string, limit: number): Promise<JobSummary[]> {
    const { requestor, className, basis, tag, name, states, requestors } = filter;
    const wanted = Object.entries({ requestor, class_name: className, basis, tag, name }).filter(([, value]) => value);
    const rows = await this.db
      .selectFrom("jobs")
      .select(SUMMARY_COLUMNS)
      .where((where) => where.and(Object.fromEntries(wanted)))
      .$if(states.length > 0, (query) => query.where("state", "in", states))
      .$if(requestors !== undefined, (query) => query.where(sql<boolean>`requestor = any(${requestors})`))
      .$if(before !== "", (query) => query.where("id", "<", before))
      .orderBy("id", "desc")
      .limit(limit)
      .execute();
    return rows.map(summaryFromRow);
  }

  jobWithKey(requestor: string, key: string): Promise<KeyedJob | undefined> {
    return this.keyedJobs.load({ requestor, key });
  }

  /** The id of a job that superseded this tag, if one did. With an order, that is one whose order is higher. */
  async successorOf({ requestor, basis, tag, tagOrder }: JobDefinition): Promise<string | undefined> {
    if (tagOrder !== undefined) {
      const ordered = this.db
        .selectFrom("jobs")
        .select(["id", "tag", "tag_order"])
        .where((where) => where.and({ requestor, basis }));
      const last = await ordered
        .where("tag_order", ">=", tagOrder)
        .orderBy("tag_order", "desc")
        .orderBy("id", "desc")
        .limit(1)
        .executeTakeFirst();
      if (!last || last.tag === tag) return undefined;
      if (last.tag_order !== tagOrder) return last.id;
    }
    const row = await this.db
      .selectFrom("jobs")
      .select("superseded_by")
      .where((where) => where.and({ requestor, basis, tag }))
      .where("superseded_by", "<>", sql.lit(""))
      .limit(1)
      .executeTakeFirst();
    return row?.superseded_by;
  }

  async attemptsOfTasks(jobId: string, ordinals: readonly number[], upToSequence?: number): Promise<EndedAttempt[]> {
    const rows = await this.attemptsIn(rowsWithAny(jobId, ordinals), upToSequence)
      .where(sql<boolean>`ordinal = any(${ordinals})`)
      .orderBy("sequence")
      .execute();
    return rows.map(attemptFromRow);
  }

  /** So many rows of a live job's log, after the one with that id. */
  log(jobId: string, after: string, limit: number): Promise<{ id: string; records: Uint8Array }[]> {
    const rows = this.db.selectFrom("saga_log").where("job_id", "=", jobId).where("id", ">", after);
    return rows.select(["id", "records"]).orderBy("id").limit(limit).execute();
  }

  /** One page, in the order of their ending. */
  async attemptsAfter(jobId: string, sequence: number, upToSequence?: number): Promise<EndedAttempt[]> {
    const rows = sql`(select * from attempts where job_id = ${jobId} and sequence > ${sequence} order by sequence)`;
    const query = this.attemptsIn(rows, upToSequence).where("sequence", ">", sequence);
    const page = query.orderBy("row_sequence").orderBy("sequence").limit(BOUNDS.pageSize);
    return (await page.execute()).map(attemptFromRow);
  }

  /** The newest first. */
  async changes(before: string, limit: number, madeBy?: string): Promise<(Change & { id: string })[]> {
    const query = this.db
      .selectFrom("changes")
      .$if(before !== "", (all) => all.where("id", "<", before))
      .$if(madeBy !== undefined, (all) => all.where("made_by", "=", madeBy ?? ""));
    const rows = await query.selectAll().orderBy("id", "desc").limit(limit).execute();
    return rows.map(({ id, made_at, made_by, description }) => {
      return { id, madeAt: made_at.getTime(), madeBy: made_by, description };
    });
  }

  trace(since: Date): AsyncGenerator<TraceTask[]> {
    return tracePages(this.db, since);
  }

  usage(pool: string, stepMs: number, since: Date): Promise<Usage[]> {
    return loadUsage(this.db, pool, stepMs, since);
  }

  totals(query: TotalsQuery): Promise<Totals[]> {
    return loadTotals(this.db, query);
  }

  private async jobsWithKeys(keys: readonly JobKey[]): Promise<(KeyedJob | undefined)[]> {
    // The limit keeps the planner to one probe of the index for each key, whatever its statistics say.
    const { rows } = await sql<{ place: string; id: string; definition: Uint8Array }>`
      select place, id, definition
      from unnest(${keys.map((it) => it.requestor)}::text[], ${keys.map((it) => it.key)}::text[])
        with ordinality as wanted (requestor, key, place),
      lateral (select * from jobs where requestor = wanted.requestor and idempotency_key = wanted.key limit 1) found
    `.execute(this.db);
    const jobs = keys.map((): KeyedJob | undefined => undefined);
    for (const { place, id, definition } of rows)
      jobs[Number(place) - 1] = { id, definition: await withPauses(decodeInTurns(definition), nextTurn) };
    return jobs;
  }

  private attemptsIn(rows: Statement, upToSequence: number | undefined) {
    const query = this.db.selectFrom(unpacked(rows, ATTEMPT_COLUMNS)).select(ATTEMPT_COLUMNS);
    return upToSequence === undefined ? query : query.where("sequence", "<=", upToSequence);
  }
}
