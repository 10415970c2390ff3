import { sql } from "kysely";
import type { TraceTask } from "../model/farm/trace.js";
import { unpacked } from "./packs.js";
import { ATTEMPT_COLUMNS } from "./rows.js";
import type { Database } from "./schema.js";

const ROWS_A_PAGE = 2_000;

/** Attempts that ran to their own end after `since`, a page at a time, those of the newest jobs first. */
export async function* tracePages(db: Database, since: Date): AsyncGenerator<TraceTask[]> {
  const oldest = await db
    .selectFrom("jobs")
    .select((query) => query.fn.min("id").as("id"))
    .where((where) => where.or([where("ended_at", "is", null), where("ended_at", ">", since)]))
    .executeTakeFirst();
  if (!oldest?.id) return;
  for (let after = { job_id: "~", row_sequence: 0, sequence: 0 }; ; ) {
    const stored = sql`(select * from attempts where job_id >= ${oldest.id}
      and (job_id, sequence) <= (${after.job_id}, ${after.row_sequence}) order by job_id desc, sequence desc)`;
    const rows = await db
      .selectFrom(unpacked(stored, [...ATTEMPT_COLUMNS, "slots", "pool", "duration_key", "needs"]))
      .innerJoin("jobs", "jobs.id", "job_id")
      .select([
        "job_id",
        "row_sequence",
        "sequence",
        "attempts.started_at",
        "queue_ms",
        "run_ms",
        "requestor",
        "slots",
        "priority",
        "pool",
        "duration_key",
        "needs",
      ])
      .where(sql<boolean>`(job_id, sequence) < (${after.job_id}, ${after.sequence})`)
      .where("attempts.ended_at", ">", since)
      .where("outcome", "in", ["Succeeded", "Failed", "TimedOut"])
      .where("slots", ">", 0)
      .orderBy("job_id", "desc")
      .orderBy("row_sequence", "desc")
      .orderBy("sequence", "desc")
      .limit(ROWS_A_PAGE)
      .execute();
    if (rows.length === 0) return;
    yield rows.map(({ started_at, queue_ms, run_ms, requestor, slots, priority, pool, duration_key, needs }) => {
      return {
        submitMs: started_at.getTime() - queue_ms,
        durationMs: run_ms,
        durationKey: duration_key ?? "",
        requestor,
        slots,
        priority,
        pool,
        needs: needs ?? undefined,
      };
    });
    after = rows.at(-1) ?? after;
  }
}
