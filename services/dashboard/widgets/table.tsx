import type { ComponentChildren, VNode } from "preact";
import { linkWith } from "../common/address.js";
import { Empty, Scroller } from "./layout.js";

/** Its title, its cell for a row, and how that is set: as a number, a small bar, prose that wraps, or wide. */
export type Column<Row> = [
  title: string,
  cell: (row: Row, index: number) => ComponentChildren,
  kind?: "number" | "meter" | "prose" | "wide",
];

interface TableProps<Row> {
  label: string;
  rows: readonly Row[];
  /** False for one that is left out. */
  columns: readonly (Column<Row> | false)[];
  keyOf?(row: Row): string | number;
  /** In place of a table without rows. */
  empty?: ComponentChildren;
}

export function Table<Row>({ label, rows, columns, keyOf, empty }: TableProps<Row>): VNode | null {
  if (rows.length === 0) return empty ? <Empty>{empty}</Empty> : null;
  const shown = columns.filter((column) => column !== false);
  return (
    <Scroller label={`Table of ${label}`}>
      <table>
        <thead>
          <tr>
            {shown.map(([title, , kind]) => (
              <th key={title} class={kind}>
                {title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <tr key={keyOf?.(row) ?? index}>
              {shown.map(([title, cell, kind]) => (
                <td key={title} class={kind}>
                  {cell(row, index)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </Scroller>
  );
}

/** The browser's Back goes to the page before. */
export function Pager({ page, next }: { page?: string; next: string }): VNode | null {
  if (!page && !next) return null;
  return (
    <div class="row">
      {page && (
        <a class="button" href={linkWith({ page: "" })}>
          First page
        </a>
      )}
      {next && (
        <a class="button" href={linkWith({ page: next })}>
          Next page
        </a>
      )}
    </div>
  );
}
