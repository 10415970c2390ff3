// Statements over many rows, for Lease.write. Rows travel as one JSON parameter, however many they are.
import { type Insertable, sql } from "kysely";
import type { Statement } from "./lease.js";
import type { Tables } from "./schema.js";

type Table = keyof Tables;
type Column<Name extends Table> = keyof Tables[Name] & string;

/** Each function returns no statement for no rows. */
export function insert<Name extends Table>(
  table: Name,
  rows: readonly Insertable<Tables[Name]>[],
  onConflict?: "ignore" | { replaceBy: Column<Name> },
): Statement[] {
  if (!rows[0]) return [];
  const columns = Object.keys(rows[0]);
  const conflict =
    typeof onConflict === "object"
      ? sql`on conflict (${sql.id(onConflict.replaceBy)}) do update set ${assignments(columns, "excluded")}`
      : sql.raw(onConflict ? "on conflict do nothing" : "");
  const names = sql.join(columns.map((column) => sql.id(column)));
  return [sql`insert into ${sql.table(table)} (${names}) select ${names} from ${source(table, rows)} ${conflict}`];
}

/** Adds to a column of the row with the same keys, which is made if need be. */
export function addUp<Name extends Table>(
  table: Name,
  keys: readonly Column<Name>[],
  column: Column<Name>,
  rows: readonly Insertable<Tables[Name]>[],
): Statement[] {
  if (rows.length === 0) return [];
  const [names, amount] = [sql.join(keys.map((key) => sql.id(key))), sql.id(column)];
  return [
    sql`insert into ${sql.table(table)} (${names}, ${amount})
        select ${names}, sum(${amount}) from ${source(table, rows)} group by ${names}
        on conflict (${names}) do update set ${amount} = ${sql.id(table, column)} + excluded.${amount}`,
  ];
}

export function update<Name extends Table>(
  table: Name,
  keys: readonly Column<Name>[],
  rows: readonly object[],
): Statement[] {
  if (!rows[0]) return [];
  const columns = Object.keys(rows[0]).filter((column) => !keys.some((key) => key === column));
  return [
    sql`update ${sql.table(table)} set ${assignments(columns, "given")} from ${source(table, rows)}
        where ${matches(table, keys)}`,
  ];
}

export function removeRows<Name extends Table>(
  table: Name,
  keys: readonly Column<Name>[],
  rows: readonly object[],
): Statement[] {
  if (rows.length === 0) return [];
  return [sql`delete from ${sql.table(table)} using ${source(table, rows)} where ${matches(table, keys)}`];
}

export function remove<Name extends Table>(table: Name, key: Column<Name>, values: readonly string[]): Statement[] {
  if (values.length === 0) return [];
  const keys = sql`array(select json_array_elements_text(${storable(values)}))`;
  return [sql`delete from ${sql.table(table)} using leader where ${sql.id(key)} = any(${keys})`];
}

/** Replaces the row of each key that has a value, and removes that of each that has none. */
export function mirror<Name extends Table, Value>(
  table: Name,
  key: Column<Name>,
  changes: ReadonlyMap<string, Value | undefined>,
  rowOf: (value: Value, key: string) => Insertable<Tables[Name]>,
): Statement[] {
  const rows = [...changes].flatMap(([id, value]) => (value === undefined ? [] : [rowOf(value, id)]));
  const gone = [...changes.keys()].filter((id) => changes.get(id) === undefined);
  return [...insert(table, rows, { replaceBy: key }), ...remove(table, key, gone)];
}

function matches(table: Table, keys: readonly string[]): Statement {
  return sql.join(
    keys.map((key) => sql`${sql.id(table, key)} = ${sql.id("given", key)}`),
    sql` and `,
  );
}

function assignments(columns: readonly string[], from: string): Statement {
  return sql.join(columns.map((column) => sql`${sql.id(column)} = ${sql.id(from, column)}`));
}

function source(table: Table, rows: readonly object[]): Statement {
  return sql`leader, json_populate_recordset(null::${sql.table(table)}, ${storable(rows.map(inJsonTypes))}) given`;
}

/** An escaped backslash is matched so that it is stepped over. JSON.stringify escapes a surrogate only if it is alone. */
const UNSTORABLE = /(\\\\)|\\u(?:0000|d[89a-f][0-9a-f]{2})/g;

/** The gate that all text passes. PostgreSQL refuses NUL and half a surrogate pair, so each becomes U+FFFD. */
function storable(values: readonly unknown[]): string {
  const json = JSON.stringify(values);
  return json.includes("\\u") ? json.replace(UNSTORABLE, (_, backslash?: string) => backslash ?? "\ufffd") : json;
}

/** Nulls are left out. JSON.stringify would take dates itself, but at a third of the speed. */
function inJsonTypes(row: object): object {
  const copy: Record<string, unknown> = { ...row };
  for (const column in copy) {
    const value = copy[column];
    if (typeof value !== "object") continue;
    if (value === null) copy[column] = undefined;
    else if (value instanceof Date) copy[column] = value.toISOString();
    else if (value instanceof Uint8Array)
      copy[column] = `\\x${Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString("hex")}`;
  }
  return copy;
}
