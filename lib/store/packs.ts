// A row costs PostgreSQL more than a brief task costs anyone else. So the tasks of a job that end together, each having
// succeeded at once and left nothing, share one row of `attempts`. It is that of the last, with a list of what differs.

import { type AliasedRawBuilder, type Expression, sql } from "kysely";
import { type Stretch, stretchesOf } from "../base/collections.js";
import type { EndedAttempt } from "../model/job/status.js";
import type { Statement } from "./lease.js";
import { attemptRow } from "./rows.js";
import type { AttemptRow } from "./schema.js";

const [SMALLEST_PACK, LARGEST_PACK] = [3, 250];

/** Takes attempts of one job, in the order of their ending. */
export function packedRows(attempts: readonly EndedAttempt[]): AttemptRow[] {
  return stretchesOf(attempts, areAlike, LARGEST_PACK).flatMap((stretch) =>
    stretch.length < SMALLEST_PACK ? stretch.map(attemptRow) : packRow(stretch),
  );
}

function areAlike(a: EndedAttempt, b: EndedAttempt): boolean {
  if (!isPlain(a) || !isPlain(b) || a.exitCode !== b.exitCode) return false;
  const [own, other] = [a.load, b.load];
  const needTheSame = own?.needs === other?.needs || JSON.stringify(own?.needs) === JSON.stringify(other?.needs);
  return own?.pool === other?.pool && own?.slots === other?.slots && needTheSame;
}

/** So only those who read every attempt need look into packs. */
function isPlain(attempt: EndedAttempt): boolean {
  const { number, taskState, outcome, cause, products, origin, reuseKey, tests, failedTests, added } = attempt;
  const isFirstSuccess = number === 1 && taskState === "succeeded" && outcome === "Succeeded";
  return isFirstSuccess && !(cause || products || origin || reuseKey || tests || failedTests?.length || added?.length);
}

function packRow(attempts: Stretch<EndedAttempt>): AttemptRow {
  const row = attemptRow(attempts.at(-1) as EndedAttempt);
  const [startedAt, endedAt] = [row.started_at.getTime(), row.ended_at.getTime()];
  const ordinals = attempts.map(({ ordinal }) => ordinal);
  const pack = attempts.map((attempt) => [
    attempt.sequence - row.sequence,
    attempt.ordinal,
    attempt.taskId,
    attempt.worker === row.worker ? null : attempt.worker,
    Math.trunc(attempt.startedAt) - startedAt,
    Math.trunc(attempt.endedAt) - endedAt,
    attempt.queueMs,
    attempt.runMs,
    attempt.load?.durationKey === row.duration_key ? null : attempt.load?.durationKey,
    attempt.consumption,
  ]);
  return Object.assign(row, { pack, pack_from: Math.min(...ordinals), pack_to: Math.max(...ordinals) });
}

/** How the columns are read back from an item of that list, which is null in an ordinary row. */
const FROM_ITEM: Partial<Record<keyof AttemptRow, string>> = {
  sequence: "sequence + (item->>0)::integer",
  ordinal: "(item->>1)::integer",
  task_id: "item->>2",
  worker: "item->>3",
  started_at: "started_at + (item->>4)::float8 * interval '1 millisecond'",
  ended_at: "ended_at + (item->>5)::float8 * interval '1 millisecond'",
  queue_ms: "(item->>6)::float8",
  run_ms: "(item->>7)::float8",
  duration_key: "item->>8",
};

/** `row_sequence` is that of the stored row. Order by it first, and a page opens only the packs that it needs. */
export type Unpacked<Column extends keyof AttemptRow> = Pick<AttemptRow, Column> & { row_sequence: number };

/** One row for each attempt. The given rows must have `sequence`, `pack` and those columns. */
export function unpacked<Column extends keyof AttemptRow>(
  rows: Expression<unknown>,
  columns: readonly Column[],
): AliasedRawBuilder<Unpacked<Column>, "attempts"> {
  return sql<Unpacked<Column>>`(select sequence as row_sequence, ${sql.raw(columns.map(unpackedColumn).join(", "))}
    from ${rows} stored left join lateral jsonb_array_elements(pack::jsonb) item on true)`.as("attempts");
}

function unpackedColumn(column: keyof AttemptRow): string {
  if (column === "consumption") return "nullif(coalesce(item->9, consumption), 'null') as consumption";
  return FROM_ITEM[column] ? `coalesce(${FROM_ITEM[column]}, ${column}) as ${column}` : column;
}

/** A job's rows that may hold the ordinals from one up to but not including another. */
export function rowsInRange(jobId: unknown, from: unknown, end: unknown): Statement {
  return rowsWhere(jobId, sql`ordinal >= ${from} and ordinal < ${end}`, sql`pack_to >= ${from} and pack_from < ${end}`);
}

export function rowsWithAny(jobId: string, ordinals: readonly number[]): Statement {
  const sorted = ordinals.toSorted((a, b) => a - b);
  const countUpTo = (ordinal: Statement): Statement => sql`width_bucket(${ordinal}, ${sorted}::integer[])`;
  const holdsAny = sql`pack_to >= ${sorted[0] ?? 0} and ${countUpTo(sql`pack_to`)} > ${countUpTo(sql`pack_from - 1`)}`;
  return rowsWhere(jobId, sql`ordinal = any(${sorted})`, holdsAny);
}

/** In two parts, so that each is found by its own index. */
function rowsWhere(jobId: unknown, ofOrdinary: Statement, ofPack: Statement): Statement {
  return sql`(select * from attempts where job_id = ${jobId} and pack_to is null and ${ofOrdinary}
    union all select * from attempts where job_id = ${jobId} and ${ofPack})`;
}
