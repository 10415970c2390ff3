import { sql } from "kysely";
import type { TaskResult } from "../model/job.js";
import { LIMITS } from "../model/limits.js";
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

  /** The latest success for each reuse key that has one. */
  async reusable(keys: readonly string[]): Promise<Map<string, TaskResult>> {
    if (keys.length === 0) return new Map();
    const rows = await this.db
      .selectFrom("attempts")
      .distinctOn("reuse_key")
      .select([...RESULT_COLUMNS, "reuse_key"])
      .where(sql<boolean>`reuse_key = any(${keys})`)
      .orderBy("reuse_key")
      .orderBy("ended_at", "desc")
      .execute();
    return new Map(rows.map((row) => [row.reuse_key ?? "", resultFromRow(row)]));
  }

  private of(jobId: string, range?: [number, number]) {
    const query = this.db.selectFrom("attempts").select(RESULT_COLUMNS).where("job_id", "=", jobId);
    return range ? query.where("ordinal", ">=", range[0]).where("ordinal", "<", range[1]) : query;
  }

  private async page(query: ReturnType<Results["of"]>, order: "sequence" | "ordinal"): Promise<TaskResult[]> {
    const bytesBefore = sql<number>`sum(${BYTES}) over (order by ${sql.id(order)}) - (${BYTES})`.as("bytes_before");
    const rows = await this.db
      .selectFrom(query.select(bytesBefore).orderBy(order).limit(LIMITS.pageSize).as("page"))
      .select(RESULT_COLUMNS)
      .where("bytes_before", "<", PAGE_BYTES)
      .orderBy(order)
      .execute();
    return rows.map(resultFromRow);
  }
}
