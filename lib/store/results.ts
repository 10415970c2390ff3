import { type Expression, sql } from "kysely";
import { BOUNDS } from "../model/bounds.js";
import type { TaskFile } from "../model/job/files.js";
import type { SharedOutcome, TaskResult } from "../model/job/status.js";
import type { Statement } from "./lease.js";
import { rowsInRange, unpacked } from "./packs.js";
import { RESULT_COLUMNS, resultFromRow } from "./rows.js";
import type { AttemptRow, Database } from "./schema.js";

const PAGE_BYTES = 4 << 20;
/** A list of outputs is reckoned to fill a page. */
const BYTES = sql`coalesce(octet_length(result), 0) +
  case when outputs like '"%' then ${sql.lit(PAGE_BYTES)} else coalesce(octet_length(outputs), 0) end`;

type ResultRow = Parameters<typeof resultFromRow>[0];

export interface ResultQuery {
  jobId: string;
  /** From the first up to but not including the second. */
  ordinals?: [number, number];
  /** The attempts with this number. By default, the last of each task that has ended. */
  number?: number;
}

/** Reads what attempts left. */
export class Results {
  constructor(private readonly db: Database) {}

  /** One page, in the order of their ending. */
  after(query: ResultQuery, sequence: number): Promise<TaskResult[]> {
    const { jobId, ordinals } = query;
    const stored = ordinals ? rowsInRange(jobId, ...ordinals) : sql`attempts`;
    const rows = this.of(query, stored).where("sequence", ">", sequence).select("pack").orderBy("sequence");
    const attempts = this.db
      .selectFrom(unpacked(rows, RESULT_COLUMNS))
      .select(RESULT_COLUMNS)
      .where("sequence", ">", sequence)
      .where(isAmong(ordinals));
    return this.page(attempts.orderBy("row_sequence").orderBy("sequence"), "sequence");
  }

  /** One page of those that left something, by ordinal. */
  withProducts(query: ResultQuery): Promise<TaskResult[]> {
    return this.page(
      this.of(query, sql`attempts`).where(isAmong(query.ordinals)).where(sql<boolean>`${BYTES} > 0`).orderBy("ordinal"),
      "ordinal",
    );
  }

  /** The list is read in pages, so that no one step is long. */
  async outputsIn(outputList: string): Promise<TaskFile[]> {
    const pages: TaskFile[][] = [];
    for (;;) {
      const query = this.db.selectFrom("output_lists").select("outputs").where("id", "=", outputList);
      const row = await query.where("page", "=", pages.length).executeTakeFirst();
      if (!row) return pages.flat();
      pages.push(JSON.parse(row.outputs));
    }
  }

  /** The latest success for each reuse key that has one, among the jobs that had not ended before the cutoff. */
  async reusable(keys: readonly string[], cutoff: { jobs: Date; files: Date }): Promise<Map<string, SharedOutcome>> {
    if (keys.length === 0) return new Map();
    const { rows } = await sql<SharedOutcome & { key: string }>`
      select key, job_id as "jobId", sequence, task_id as "taskId", task_state as "taskState", outcome, cause,
        ${BYTES} > 0 as "hasProducts"
      from unnest(${keys}::text[]) as key,
        lateral (select * from attempts where reuse_key = key order by ended_at desc limit 1) latest
      where not exists (select from jobs where id = job_id and jobs.ended_at <
        case when outputs is null then ${cutoff.jobs}::timestamptz else ${cutoff.files} end)`.execute(this.db);
    return new Map(rows.map(({ key, ...outcome }) => [key, outcome]));
  }

  private of({ jobId, number }: ResultQuery, stored: Statement) {
    const withProducts = this.db
      .selectFrom(sql<AttemptRow>`${stored}`.as("own"))
      .leftJoin("attempts as origin", (join) =>
        join.onRef("origin.job_id", "=", "own.origin_job_id").onRef("origin.sequence", "=", "own.origin_sequence"),
      )
      .select([
        "own.job_id",
        "own.ordinal",
        "own.number",
        "own.sequence",
        "own.task_id",
        "own.task_state",
        "own.outcome",
        "own.cause",
        "own.pack",
      ])
      .select(({ fn }) => [
        fn.coalesce("own.result", "origin.result").as("result"),
        fn.coalesce("own.outputs", "origin.outputs").as("outputs"),
      ]);
    return this.db
      .selectFrom(withProducts.as("attempts"))
      .select(RESULT_COLUMNS)
      .where("job_id", "=", jobId)
      .where(number ? sql<boolean>`number = ${number}::bigint` : sql<boolean>`task_state <> 'waiting'`);
  }

  /** The query is in that order. */
  private async page(
    query: { limit(most: number): Expression<ResultRow> },
    order: "sequence" | "ordinal",
  ): Promise<TaskResult[]> {
    const bytesBefore = sql`sum(${BYTES}) over (order by ${sql.id(order)}) - (${BYTES})`;
    const { rows } = await sql<ResultRow>`
      select * from (select *, ${bytesBefore} as bytes_before from ${query.limit(BOUNDS.pageSize)} found) page
      where bytes_before < ${PAGE_BYTES} order by ${sql.id(order)}`.execute(this.db);
    return rows.map(resultFromRow);
  }
}

function isAmong(ordinals: ResultQuery["ordinals"]): Expression<boolean> {
  return ordinals ? sql`ordinal >= ${ordinals[0]} and ordinal < ${ordinals[1]}` : sql`true`;
}
