import { sql } from "kysely";
import type { Grouping, Totals } from "../model/farm/totals.js";
import { DAYS_KEPT, dayOf, measureAttempt, totalsOf } from "../model/farm/totals.js";
import type { EndedAttempt } from "../model/job/status.js";
import type { Requestors } from "../model/pattern.js";
import type { Statement } from "./lease.js";
import type { Database, TotalRow } from "./schema.js";
import { addUp } from "./statements.js";

/** In the same commit as the attempts, so that the totals always equal the sum over them. */
export function totalWrites(jobs: Iterable<readonly EndedAttempt[]>): Statement[] {
  const owners = new Map<string, Map<number, Map<string, TotalRow>>>();
  for (const attempts of jobs) {
    for (const attempt of attempts) {
      const { className: class_name = "", requestor = "" } = attempt.load ?? {};
      const byDay = entryIn(owners, `${class_name}\n${requestor}`);
      measureAttempt(attempt, (day, measure, amount) => {
        const byMeasure = entryIn(byDay, day);
        const row = byMeasure.get(measure);
        if (row) row.amount += amount;
        else if (amount > 0) byMeasure.set(measure, { day, class_name, requestor, measure, amount });
      });
    }
  }
  const rows = [...owners.values()]
    .flatMap((byDay) => [...byDay.values()])
    .flatMap((byMeasure) => [...byMeasure.values()]);
  return addUp("totals", ["day", "class_name", "requestor", "measure"], "amount", rows);
}

function entryIn<Key, InnerKey, Value>(maps: Map<Key, Map<InnerKey, Value>>, key: Key): Map<InnerKey, Value> {
  const map = maps.get(key) ?? new Map<InnerKey, Value>();
  maps.set(key, map);
  return map;
}

export interface TotalsQuery {
  firstDay: number;
  lastDay: number;
  by: Grouping;
  /** Empty for all. */
  classNames: readonly string[];
  requestor: string;
  /** Undefined for all. */
  among?: Requestors;
  /** By class: the name that it is counted under, if that is not its own. */
  branches: ReadonlyMap<string, string>;
  /** The page starts after this name. */
  after?: string;
  limit: number;
}

/** By name. */
export async function loadTotals(db: Database, query: TotalsQuery): Promise<Totals[]> {
  const { firstDay, lastDay, by, classNames, requestor, branches, after, limit, among } = query;
  const inPeriod = db.selectFrom("totals").where((where) => where.between("day", firstDay, lastDay));
  const everyone = among && (await inPeriod.select("requestor").distinct().execute()).map((row) => row.requestor);
  const requestors = everyone?.filter((it) => among?.has(it));
  const branch = sql<string>`coalesce(${JSON.stringify(Object.fromEntries(branches))}::jsonb ->> class_name, class_name)`;
  const name = by === "branch" ? branch : sql.ref<string>(by === "class" ? "class_name" : "requestor");
  const sums = inPeriod
    .select((row) => [name.as("name"), "measure", row.fn.sum("amount").as("amount")])
    .$if(requestors !== undefined, (all) => all.where(sql<boolean>`requestor = any(${requestors})`))
    .$if(classNames.length > 0, (all) => all.where("class_name", "in", classNames))
    .$if(requestor !== "", (all) => all.where("requestor", "=", requestor))
    .$if(after !== undefined, (all) => all.where(name, ">", after ?? ""))
    .groupBy(["name", "measure"]);
  const rows = await db
    .selectFrom(sums.as("sums"))
    .select(["name", sql<Record<string, number>>`json_object_agg(measure, amount)`.as("sums")])
    .groupBy("name")
    .orderBy("name")
    .limit(limit)
    .execute();
  return rows.map((row) => totalsOf(row.name, row.sums));
}

export function expiredTotals(now: number): Statement {
  return sql`delete from totals using leader where day <= ${dayOf(now) - DAYS_KEPT}`;
}
