import { print } from "../common/terminal.js";

export type Row = readonly (string | number)[];

/** Aligns the columns, and leaves out those that are empty below the first row. */
export function printTable(rows: readonly Row[]): void {
  const cells = rows.map((row) => row.map(String));
  const columns = (cells[0] ?? [])
    .map((_, index) => ({ index, width: cells.reduce((most, row) => Math.max(most, row[index]?.length ?? 0), 0) }))
    .filter(({ index }) => cells.length === 1 || cells.some((row, line) => line > 0 && row[index]));
  for (const row of cells) {
    const padded = columns.map(({ index, width }) => (row[index] ?? "").padEnd(width));
    print(padded.join("  ").trimEnd());
  }
}

/** With a blank line between them. Those without rows are left out. */
export function printTables(...tables: (readonly Row[])[]): void {
  for (const [index, rows] of tables.filter((rows) => rows.length > 0).entries()) {
    if (index > 0) print("");
    printTable(rows);
  }
}
