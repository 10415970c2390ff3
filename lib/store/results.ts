import { sql } from "kysely";
import { BOUNDS } from "../model/bounds.js";
import type { SharedOutcome, TaskResult } from "../model/job/status.js";
import { RESULT_COLUMNS, resultFromRow } from "./rows.js";
import type { Database } from "./schema.js";

const PAGE_BYTES = 4 << 20;
const BYTES = sql`coalesce(octet_length(result), 0) + coalesce(octet_length(outputs), 0)`;

/** Reads what the last attempts of tasks left. A range of ordinals is up to but not including its second. */
export class Results {
  constructor(private readonly db: Database) {}

  /** One page, in the order of their ending. */
  after(jobId: string, sequence: number, range?: [number, number]): Promise<TaskResult[]> {
    const query = this.of(jobId, range).where("task_state", "<>", "waiting").where("sequence", ">", sequence);
    return this.page(query, "sequence");
  }

  /** One page of those that left something, by ordinal. */
  productsIn(jobId: string, range: [number, number]): Promise<TaskResult[]> {
    return this.page(this.of(jobId, range).where(sql<boolean>`${BYTES} > 0`), "ordinal");
  }

  /** The latest success for each reuse key that has one, among the jobs that had not ended before the cutoff. */
  async reusable(keys: readonly string[], cutoff: Date): Promise<Map<string, SharedOutcome>> {
    if (keys.length === 0) return new Map();
    const { rows } = await sql<SharedOutcome & { key: string }>`
      select key, job_id as "jobId", sequence, task_id as "taskId", task_state as "taskState", outcome, cause,
        ${BYTES} > 0 as "hasProducts"
      from unnest(${keys}::text[]) as key,
        lateral (select * from attempts where reuse_key = key order by ended_at desc limit 1) latest
      where not exists (select from jobs where id = job_id and jobs.ended_at < ${cutoff})`.execute(this.db);
    return new Map(rows.map(({ key, ...outcome }) => [key, outcome]));
  }

  private of(jobId: string, range?: [number, number]) {
    const withProducts = this.db
      .selectFrom("attempts as own")
      .leftJoin("attempts as origin", (join) =>
        join.onRef("origin.job_id", "=", "own.origin_job_id").onRef("origin.sequence", "=", "own.origin_sequence"),
      )
      .select([
        "own.job_id",
        "own.ordinal",
        "own.sequence",
        "own.task_id",
        "own.task_state",
        "own.outcome",
        "own.cause",
      ])
      .select(({ fn }) => [
        fn.coalesce("own.result", "origin.result").as("result"),
        fn.coalesce("own.outputs", "origin.outputs").as("outputs"),
      ]);
    const query = this.db.selectFrom(withProducts.as("attempts")).select(RESULT_COLUMNS).where("job_id", "=", jobId);
    return range ? query.where("ordinal", ">=", range[0]).where("ordinal", "<", range[1]) : query;
  }

  private async page(query: ReturnType<Results["of"]>, order: "sequence" | "ordinal"): Promise<TaskResult[]> {
    const bytesBefore = sql<number>`sum(${BYTES}) over (order by ${sql.id(order)}) - (${BYTES})`.as("bytes_before");
    const rows = await this.db
      .selectFrom(query.select(bytesBefore).orderBy(order).limit(BOUNDS.pageSize).as("page"))
      .select(RESULT_COLUMNS)
      .where("bytes_before", "<", PAGE_BYTES)
      .orderBy(order)
      .execute();
    return rows.map(resultFromRow);
  }
}
