import { sql } from "kysely";
import { BOUNDS } from "../model/bounds.js";
import { failedTestsOf, type JobsFailedTest, type TestedAttempt } from "../model/job/tests.js";
import type { ResultQuery } from "./results.js";
import type { Database } from "./schema.js";

const TASKS_A_QUERY = 20;
/** Of one task, the latest. */
const MOST_ATTEMPTS = 10;

/** Those that have not passed since come first. It reads only as many tasks as that takes, and those that failed first. */
export async function loadFailedTests(
  db: Database,
  { jobId, ordinals = [0, BOUNDS.tasks] }: ResultQuery,
): Promise<{ failedTests: JobsFailedTest[]; hasMoreFailedTests: boolean }> {
  const most = BOUNDS.failedTests.listed;
  const { rows: tasks } = await sql<{ ordinal: number }>`
    select ordinal from attempts tested
    where job_id = ${jobId} and failed_tests is not null and ordinal >= ${ordinals[0]} and ordinal < ${ordinals[1]}
    group by job_id, ordinal
    order by exists (select from attempts where job_id = tested.job_id and ordinal = tested.ordinal and outcome = 'Succeeded'), 1
    limit ${most + 1}`.execute(db);

  const found: JobsFailedTest[] = [];
  let isCut = false;
  while (tasks.length > 0 && found.length <= most) {
    const page = tasks.splice(0, TASKS_A_QUERY).map(({ ordinal }) => ordinal);
    const { rows } = await sql<TestedAttempt & { ordinal: number }>`
      select ordinal, task_id as "taskId", number, outcome = 'Succeeded' as "hasSucceeded", tests,
        coalesce(failed_tests, '[]') as "failedTests"
      from unnest(${page}::integer[]) as wanted, lateral (
        select * from attempts where job_id = ${jobId} and ordinal = wanted order by number desc limit ${MOST_ATTEMPTS}) latest
      order by number`.execute(db);
    for (const ordinal of page) found.push(...failedTestsOf(rows.filter((row) => row.ordinal === ordinal)));
    isCut ||= rows.some(({ tests }) => (tests?.failed ?? 0) > BOUNDS.failedTests.kept);
  }
  found.sort((a, b) => Number(a.passedOnRetry) - Number(b.passedOnRetry));
  return { failedTests: found.slice(0, most), hasMoreFailedTests: isCut || found.length > most };
}
