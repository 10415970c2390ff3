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
      ? `on conflict (${listOf([onConflict.replaceBy])}) do update set ${assignments(columns, "excluded")}`
      : onConflict && "on conflict do nothing";
  const names = listOf(columns);
  return over(table, rows, `insert into ${table} (${names}) select ${names} from`, conflict);
}

/** Adds to a column of the row with the same keys, which is made if need be. */
export function addUp<Name extends Table>(
  table: Name,
  keys: readonly Column<Name>[],
  column: Column<Name>,
  rows: readonly Insertable<Tables[Name]>[],
): Statement[] {
  if (rows.length === 0) return [];
  const names = listOf(keys);
  return over(
    table,
    rows,
    `insert into ${table} (${names}, "${column}") select ${names}, sum("${column}") from`,
    `group by ${names} on conflict (${names}) do update set "${column}" = ${table}."${column}" + excluded."${column}"`,
  );
}

export function update<Name extends Table>(
  table: Name,
  keys: readonly Column<Name>[],
  rows: readonly object[],
): Statement[] {
  if (!rows[0]) return [];
  const columns = Object.keys(rows[0]).filter((column) => !keys.some((key) => key === column));
  return over(table, rows, `update ${table} set ${assignments(columns, "given")} from`, matching(table, keys));
}

export function removeRows<Name extends Table>(
  table: Name,
  keys: readonly Column<Name>[],
  rows: readonly object[],
): Statement[] {
  if (rows.length === 0) return [];
  return over(table, rows, `delete from ${table} using`, matching(table, keys));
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

function listOf(columns: readonly string[]): string {
  return `"${columns.join('", "')}"`;
}

function matching(table: Table, keys: readonly string[]): string {
  return `where ${keys.map((key) => `${table}."${key}" = given."${key}"`).join(" and ")}`;
}

function assignments(columns: readonly string[], from: string): string {
  return columns.map((column) => `"${column}" = ${from}."${column}"`).join(", ");
}

/** The text around the rows holds only the schema's names. As nodes of the query builder, it would cost more than they. */
function over(table: Table, rows: readonly object[], before: string, after = ""): Statement[] {
  const opening = sql.raw(`${before} leader, json_populate_recordset(null::${table}, `);
  return [sql`${opening}${storable(rows.map(inJsonTypes))}${sql.raw(`) given ${after}`)}`];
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
