// What a rerun takes over from an earlier job.

import { setImmediate } from "node:timers/promises";
import { sql } from "kysely";
import { withPauses } from "../base/turns.js";
import type { TaskDefinition } from "../model/job/definition.js";
import type { CarriedTasks } from "../model/job/rerun.js";
import { decodeInTurns } from "../wire/encoded-job.js";
import type { Statement } from "./lease.js";
import { rowsInRange, unpacked } from "./packs.js";
import { RESULT_COLUMNS } from "./rows.js";
import type { Database } from "./schema.js";

const HAS_PRODUCTS = sql`(result is not null or outputs is not null or origin_job_id is not null)`;
const ADDERS_A_QUERY = 50;
const CARRIED_COLUMNS = [
  ...RESULT_COLUMNS,
  ...(["exit_code", "tests", "failed_tests", "added", "origin_job_id", "origin_sequence"] as const),
];

/** The tasks that each task added, by its ordinal. */
export async function loadAdded(db: Database, jobId: string): Promise<Map<number, readonly TaskDefinition[]>> {
  const added = new Map<number, readonly TaskDefinition[]>();
  const adders = db.selectFrom("attempts").where("job_id", "=", jobId).where("added", "is not", null);
  for (let after = 0; ; ) {
    const page = adders.where("sequence", ">", after).orderBy("sequence").limit(ADDERS_A_QUERY);
    const rows = await page.select(["sequence", "ordinal", "added"]).execute();
    for (const { ordinal, added: bytes, sequence } of rows) {
      if (bytes) added.set(ordinal, (await withPauses(decodeInTurns(bytes), setImmediate)).tasks);
      after = sequence;
    }
    if (rows.length < ADDERS_A_QUERY) return added;
  }
}

/** The ids of the tasks and arrays that left a result or outputs. */
export async function loadProducers(db: Database, jobId: string): Promise<Set<string>> {
  const { rows } = await sql<{ id: string }>`
    select distinct regexp_replace(task_id, ${"\\[\\d+\\]$"}, '') as id from attempts
    where job_id = ${jobId} and task_state <> 'waiting' and ${HAS_PRODUCTS}`.execute(db);
  return new Set(rows.map(({ id }) => id));
}

/** The rows are made by the database from the earlier job's. Results and outputs stay there, and are pointed at. */
export function carriedWrites(stretches: readonly CarriedTasks[]): Statement[] {
  if (stretches.length === 0) return [];
  const earlier = rowsInRange(sql`"earlierId" collate "C"`, sql`"earlierFirst"`, sql`"earlierFirst" + count`);
  return [
    sql`insert into attempts (job_id, sequence, ordinal, number, task_id, task_state, worker, pool, slots, started_at,
        ended_at, queue_ms, run_ms, outcome, exit_code, cause, tests, failed_tests, added, origin_job_id, origin_sequence)
      select "jobId", given.sequence + ordinal - "earlierFirst", first + ordinal - "earlierFirst", 1, task_id, task_state,
        '', '', 0, to_timestamp(at / 1000), to_timestamp(at / 1000), 0, 0, outcome, exit_code,
        case when cause like 'carried over from job %' then cause
          else concat_ws(': ', 'carried over from job ' || job_id, nullif(cause, '')) end,
        tests, failed_tests, added, case when ${HAS_PRODUCTS} then coalesce(origin_job_id, job_id) end,
        case when ${HAS_PRODUCTS} then coalesce(origin_sequence, earlier.sequence) end
      from leader, json_to_recordset(${JSON.stringify(stretches)}) as given ("jobId" text, "earlierId" text,
          "earlierFirst" integer, count integer, first integer, sequence integer, at float8),
        lateral (select * from ${unpacked(earlier, CARRIED_COLUMNS)} where task_state <> 'waiting'
          and ordinal >= "earlierFirst" and ordinal < "earlierFirst" + count offset 0) earlier`,
  ];
}
