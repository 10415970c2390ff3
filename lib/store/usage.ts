import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { sql } from "kysely";
import { USAGE_STEPS, type UsageInterval } from "../model/farm/usage.js";
import { toTimestamp } from "../wire/basics.js";
import { type Usage, UsageSchema } from "../wire/gen/allot/v1/usage_pb.js";
import type { Lease, Statement } from "./lease.js";
import type { Database } from "./schema.js";
import { insert } from "./statements.js";

/** An interval that is saved again replaces what there was of it. */
export async function saveUsage(db: Database, lease: Lease, intervals: readonly UsageInterval[]): Promise<void> {
  const rows = intervals.map(({ pool, stepMs, at, slots, classes }) => {
    const usage = toBinary(UsageSchema, create(UsageSchema, { at: toTimestamp(at), slots, classes }));
    return { key: `${stepMs}/${at}/${pool}`, step_ms: stepMs, at: new Date(at), pool, usage };
  });
  await lease.write(insert("usage", rows, { replaceBy: "key" }), db);
}

/** The oldest first. */
export async function loadUsage(db: Database, pool: string, stepMs: number, since: Date): Promise<Usage[]> {
  const rows = await db
    .selectFrom("usage")
    .select("usage")
    .where((where) => where.and({ pool, step_ms: stepMs }))
    .where("at", ">=", since)
    .orderBy("at")
    .execute();
  return rows.map(({ usage }) => fromBinary(UsageSchema, usage));
}

export function expiredUsage(now: number): Statement[] {
  return USAGE_STEPS.map(
    ({ stepMs, keptMs }) =>
      sql`delete from usage using leader where step_ms = ${stepMs} and at < ${new Date(now - keptMs)}`,
  );
}
