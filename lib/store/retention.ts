import { sql } from "kysely";
import { days } from "../base/time.js";
import { BOUNDS } from "../model/bounds.js";
import type { Lease } from "./lease.js";
import type { Database } from "./schema.js";
import { remove } from "./statements.js";
import { expiredTotals } from "./totals.js";
import { expiredUsage } from "./usage.js";

const JOBS_A_WRITE = 200;
/** Of a pool in which classes no longer compete. */
const CREDIT_KEPT_MS = days(90);

/**
 * Deletes the jobs that are past the retention period, and what is beyond the limits of the other tables.
 * A job stays for as long as one that took its result does.
 */
export async function prune(
  db: Database,
  lease: Lease,
  retention: { now: number; retentionMs: number },
  signal: AbortSignal,
): Promise<void> {
  // By whichever clock is behind, since the other may be wrong.
  const { rows } = await sql<{ now: Date }>`select least(now(), ${new Date(retention.now)}) as now`.execute(db);
  const now = rows[0]?.now.getTime() ?? 0;
  const cutoff = new Date(now - retention.retentionMs);
  const isStillShared = sql<boolean>`exists (
    select from attempts join jobs sharer on sharer.id = attempts.job_id
    where origin_job_id = jobs.id and (sharer.ended_at is null or sharer.ended_at >= ${cutoff}))`;
  while (!signal.aborted) {
    const expired = await db
      .selectFrom("jobs")
      .select("id")
      .where("ended_at", "<", cutoff)
      .where(({ not }) => not(isStillShared))
      .limit(JOBS_A_WRITE)
      .execute();
    if (expired.length === 0) break;
    const ids = expired.map((job) => job.id);
    await lease.write(
      [
        ...remove("output", "job_id", ids),
        ...remove("attempts", "job_id", ids),
        ...remove("file_uses", "job_id", ids),
        ...remove("jobs", "id", ids),
      ],
      db,
    );
  }
  await lease.write(
    [
      // Skipping locked rows avoids a deadlock with a commit that is updating them.
      sql`delete from durations using leader where key in (
          select key from durations
          where updated_at < (select updated_at from durations order by 1 desc offset ${BOUNDS.durationKeys} limit 1)
          for update skip locked)`,
      sql`delete from changes using leader where id <= (select max(id) from changes) - ${BOUNDS.changes}`,
      sql`delete from credits using leader where saved_at < ${new Date(now - CREDIT_KEPT_MS)}`,
      ...expiredUsage(now),
      expiredTotals(now),
    ],
    db,
  );
  await pruneFiles(db, lease, cutoff);
}

/** However short the retention, an upload gets time to finish and to be named by a job. */
async function pruneFiles(db: Database, lease: Lease, cutoff: Date): Promise<void> {
  const before = sql`least(${cutoff}::timestamptz, now() - interval '1 hour')`;
  const isUnused = sql`not exists (select from file_uses where file_uses.sha256 = files.sha256)
    and sha256 not in (select unnest(contents) from schedules)`;
  const isOrphan = sql`not exists (select from files where files.upload = file_chunks.upload)`;
  await lease.write([sql`delete from files using leader where used_at < ${before} and ${isUnused}`], db);
  await lease.write([sql`delete from file_chunks using leader where written_at < ${before} and ${isOrphan}`], db);
}
