import { CsvError, parse } from "csv-parse/sync";
import { plural, quote } from "../../../lib/base/text.js";
import { Ambiguity } from "./ambiguity.js";
import type { Cells, Column } from "./columns.js";
import { columnsIn, columnsInMs } from "./columns.js";
import type { Table } from "./table.js";

const DELIMITERS = [",", ";", "\t", "|"];
/** A title and notes may stand above the header. */
const LINES_BEFORE_HEADER = 30;
const WITHOUT_HEADER = new Map<Column, number>([
  ["submit", 0],
  ["duration", 1],
  ["requestor", 2],
]);

/** Days since 1900, as a spreadsheet saves a date of these decades that has lost its format. */
const SERIAL_DATE = /^\s*4\d{4}([.,]\d+)?\s*$/;

interface Layout {
  delimiter: string;
  columns: Map<Column, number>;
  width: number;
  /** The index of the first line after the header. */
  first: number;
  /** Whether the header says so of the submit times. */
  isInSeconds: boolean;
  inMs?: Column[];
}

const isBlank = (cells: readonly string[]): boolean => cells.every((cell) => cell.trim() === "");

/** A spreadsheet's #N/A is none. */
const isComment = ([first = ""]: readonly string[]): boolean => /^(#(?![A-Z][A-Z/])|```)/.test(first);

export function csvTable(lines: readonly string[]): Table {
  const { delimiter, columns, width, first, isInSeconds, inMs } = layoutOf(lines);
  const table: Table = { rows: [], skipped: [], presumed: delimiter === ";" ? "comma" : "point" };
  const take = (record: string[], line: number): void => {
    const cells: Cells = {};
    for (const [column, place] of columns) cells[column] = record[place];
    // Files that are joined have their header again.
    if (isBlank(record) || isComment(record) || (!/\d/.test(cells.submit ?? "") && isHeader(record, line))) return;
    if (isBlank(record.slice(width))) table.rows.push({ line, cells, inMs });
    else table.skipped.push({ line, cause: `has ${plural(record.length, "cell")}, where ${width} are expected` });
  };
  try {
    parse(lines.slice(first).join("\n"), {
      ...optionsFor(delimiter),
      on_record: (record, { lines: last }) => void take(record, first + last - record.join("").split("\n").length + 1),
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const line = Math.max(first, table.rows.at(-1)?.line ?? 0) + 1;
    throw new Ambiguity(line, `a quote is not closed where it should be, on or after this line (${error.code})`);
  }
  const [row] = table.rows;
  if (row && !isInSeconds && table.rows.every(({ cells }) => SERIAL_DATE.test(cells.submit ?? ""))) {
    const advice = "format them as dates or, if they are seconds, name the column submit_seconds";
    throw new Ambiguity(row.line, `submit times such as ${row.cells.submit} could be a spreadsheet's days; ${advice}`);
  }
  return table;
}

function optionsFor(delimiter: string) {
  return { delimiter, record_delimiter: "\n", relax_column_count: true, relax_quotes: true, ltrim: delimiter !== "\t" };
}

function isHeader(names: readonly string[], line: number): boolean {
  const columns = columnsIn(names, line);
  return columns.has("submit") && columns.has("duration");
}

export function cellsOf(line: string, delimiter: string): string[] {
  try {
    return parse(line, optionsFor(delimiter))[0] ?? [];
  } catch {
    return [];
  }
}

function layoutOf(lines: readonly string[]): Layout {
  const top = lines.slice(0, LINES_BEFORE_HEADER);
  for (const [index, line] of top.entries()) {
    for (const delimiter of DELIMITERS) {
      const names = cellsOf(line, delimiter);
      if (isHeader(names, index + 1))
        return {
          delimiter,
          columns: columnsIn(names, index + 1),
          inMs: columnsInMs(names, columnsIn(names, index + 1)),
          width: names.length,
          first: index + 1,
          isInSeconds: names.some((name) => /(submit|arrival).*\W?s(ec|econds)?\W*$/i.test(name)),
        };
    }
  }
  const first = top.findIndex((line) => /[^\s,;|]/.test(line) && !/^(#|sep=)/.test(line));
  for (const delimiter of DELIMITERS.toReversed()) {
    const cells = cellsOf(top[first] ?? "", delimiter).map((cell) => /^\s*[-+.]?\d/.test(cell));
    if (cells.join() === "true,true,false")
      return { delimiter, columns: WITHOUT_HEADER, width: 3, first, isInSeconds: false };
  }
  const found = quote(top[first] ?? "");
  throw new Ambiguity(first + 1, `expected a header with submit_seconds and duration_seconds, but found ${found}`);
}
