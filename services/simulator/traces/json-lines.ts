import { isObject } from "../../../lib/base/json.js";
import { unlessItFails } from "../../../lib/base/refusal.js";
import type { Cells } from "./columns.js";
import { columnsIn, columnsInMs } from "./columns.js";
import type { Table } from "./table.js";

const hasData = (text: string): boolean => !/^\s*(#|\/\/|```|$)/.test(text);

export function isJsonLines(lines: readonly string[]): boolean {
  return /^\s*(\{|\[\s*(\{|$))/.test(lines.find(hasData) ?? "");
}

/** An object on each line, with the names of the CSV columns, or one array of them. */
export function jsonLinesTable(lines: readonly string[]): Table {
  const table: Table = { rows: [], skipped: [], presumed: "point" };
  const layouts = new Map<string, ReturnType<typeof columnsIn>>();
  for (const { line, value } of wholeArray(lines) ?? valuesOn(lines)) {
    if (!isObject(value)) {
      table.skipped.push({ line, cause: "is not a JSON object" });
      continue;
    }
    const [names, values, cells]: [string[], unknown[], Cells] = [Object.keys(value), Object.values(value), {}];
    const columns = layouts.get(names.join()) ?? columnsIn(names, line);
    layouts.set(names.join(), columns);
    for (const [column, place] of columns) cells[column] = textOf(values[place]);
    table.rows.push({ line, cells, inMs: columnsInMs(names, columns) });
  }
  return table;
}

function textOf(value: unknown): string {
  return typeof value === "string" ? value : value === null ? "" : JSON.stringify(value);
}

function parsed(text: string): unknown {
  return unlessItFails(() => JSON.parse(text));
}

/** Its items are numbered in place of lines. */
function wholeArray(lines: readonly string[]): { line: number; value: unknown }[] | undefined {
  const whole = lines
    .find((text) => text.trim())
    ?.trim()
    .startsWith("[")
    ? parsed(lines.join("\n"))
    : undefined;
  return Array.isArray(whole) ? whole.map((value, index) => ({ line: index + 1, value })) : undefined;
}

function valuesOn(lines: readonly string[]): { line: number; value: unknown }[] {
  return lines.flatMap((text, index) =>
    hasData(text) ? { line: index + 1, value: parsed(text.trim().replace(/,$/, "")) } : [],
  );
}
