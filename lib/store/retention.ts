import { sql } from "kysely";
import { days } from "../base/time.js";
import { BOUNDS } from "../model/bounds.js";
import type { Retention } from "../model/config/settings.js";
import type { Lease, Statement } from "./lease.js";
import type { Database } from "./schema.js";
import { remove } from "./statements.js";
import { expiredTotals } from "./totals.js";
import { expiredUsage } from "./usage.js";

const JOBS_A_WRITE = 200;
const FILES_A_WRITE = 5_000;
/** Of a pool in which classes no longer compete. */
const CREDIT_KEPT_MS = days(90);

/** Of a row of `blobs`. */
export const IS_REFERRED_TO = sql<boolean>`(
  exists (select from files where upload = key) or exists (select from output where output.blob = key))`;

/** Has the blobs with these keys checked for collection, since rows that referred to them are going. */
export function releaseBlobs(keys: Statement): Statement {
  const locked = sql`select key from blobs where key in (${keys}) order by key for update`;
  return sql`update blobs set check_at = clock_timestamp() from leader where key in (${locked})`;
}

function withoutLogs(jobIds: readonly string[]): Statement[] {
  return [
    releaseBlobs(sql`select blob from output where job_id = any(${jobIds})`),
    ...remove("output", "job_id", jobIds),
  ];
}

function withoutFiles(jobIds: readonly string[]): Statement[] {
  const lists = sql`array(select distinct id from output_lists where job_id = any(${jobIds}))`;
  return [
    sql`delete from file_uses using leader where job_id = any(${jobIds}::text[] || ${lists})`,
    ...remove("output_lists", "job_id", jobIds),
  ];
}

/** A job and its files stay for as long as those of a job that took its result do. */
function isNoLongerShared(cutoff: Date): Statement {
  return sql`not exists (
    select from attempts join jobs sharer on sharer.id = attempts.job_id
    where origin_job_id = jobs.id and (sharer.ended_at is null or sharer.ended_at >= ${cutoff}))`;
}

/** Those that have rows there, and may have ended before the cutoff. Ids rise with time, so few rows are looked at. */
function jobsIn(table: "output" | "file_uses" | "output_lists", cutoff: Date): Statement {
  const newest = sql`select max(id) from jobs where ended_at < ${cutoff}`;
  return sql`select job_id from ${sql.table(table)} where job_id <= (${newest})`;
}

/** Deletes what is past its retention period, and what is beyond the limits of the other tables. */
export async function prune(
  db: Database,
  lease: Lease,
  retention: Retention & { now: number },
  signal: AbortSignal,
): Promise<void> {
  // By whichever clock is behind, since the other may be wrong.
  const { rows } = await sql<{ now: Date }>`select least(now(), ${new Date(retention.now)}) as now`.execute(db);
  const now = rows[0]?.now.getTime() ?? 0;
  const [jobs, logs, files] = [
    new Date(now - retention.jobs),
    new Date(now - retention.logs),
    new Date(now - retention.files),
  ];
  const expire = async (cutoff: Date, condition: Statement, writes: (ids: string[]) => Statement[]): Promise<void> => {
    const expired = sql<{
      id: string;
    }>`select id from jobs where ended_at < ${cutoff} and ${condition} limit ${JOBS_A_WRITE}`;
    while (!signal.aborted) {
      const ids = (await expired.execute(db)).rows.map((job) => job.id);
      if (ids.length === 0) return;
      await lease.write(writes(ids), db);
    }
  };
  await expire(jobs, isNoLongerShared(jobs), (ids) => [
    ...withoutLogs(ids),
    ...withoutFiles(ids),
    ...remove("attempts", "job_id", ids),
    ...remove("jobs", "id", ids),
  ]);
  if (logs > jobs) await expire(logs, sql`id in (${jobsIn("output", logs)})`, withoutLogs);
  if (files > jobs) {
    const hasFiles = sql`id in (${jobsIn("file_uses", files)} union ${jobsIn("output_lists", files)})`;
    await expire(files, sql`${hasFiles} and ${isNoLongerShared(files)}`, withoutFiles);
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
  await pruneFiles(db, lease, files, signal);
}

/** However short the retention, an upload gets time to finish and to be named by a job. */
async function pruneFiles(db: Database, lease: Lease, cutoff: Date, signal: AbortSignal): Promise<void> {
  const isUnused = sql<boolean>`used_at < least(${cutoff}::timestamptz, now() - interval '1 hour')
    and not exists (select from file_uses where file_uses.sha256 = files.sha256)
    and sha256 not in (select unnest(contents) from schedules)`;
  while (!signal.aborted) {
    const unused = await db
      .selectFrom("files")
      .select(["sha256", "upload"])
      .where(isUnused)
      .limit(FILES_A_WRITE)
      .execute();
    if (unused.length === 0) return;
    const named = sql`sha256 = any(${unused.map((file) => file.sha256)})`;
    const locked = sql`select ctid from files where ${named} and ${isUnused} for update skip locked`;
    const release = releaseBlobs(sql`select unnest(${unused.map((file) => file.upload)}::text[])`);
    await lease.write([sql`delete from files using leader where ctid = any(array(${locked}))`, release], db);
  }
}
