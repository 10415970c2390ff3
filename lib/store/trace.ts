import { sql } from "kysely";
import type { TraceTask } from "../model/farm/trace.js";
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
  for (let after = { job_id: "~", sequence: 0 }; ; ) {
    const rows = await db
      .selectFrom("attempts")
      .innerJoin("jobs", "jobs.id", "job_id")
      .select([
        "job_id",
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
      .where("job_id", ">=", oldest.id)
      .where(sql<boolean>`(job_id, sequence) < (${after.job_id}, ${after.sequence})`)
      .where("attempts.ended_at", ">", since)
      .where("outcome", "in", ["Succeeded", "Failed", "TimedOut"])
      .where("slots", ">", 0)
      .orderBy("job_id", "desc")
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
