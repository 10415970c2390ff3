// The Standard Workload Format of the Parallel Workloads Archive.

import { plural } from "../../../lib/base/text.js";
import type { Table } from "./table.js";

/** The format has 18. The rest are not needed, and archives differ in them. */
const FIELDS_NEEDED = 5;
const FIELDS_TO_RECOGNISE = 9;

const isComment = (line: string): boolean => /^\s*([;#]|$)/.test(line);
const fieldsOf = (line: string): string[] => line.trim().split(/\s+/);

export function isSwf(lines: readonly string[]): boolean {
  const first = lines
    .slice(0, 2_000)
    .filter((line) => !isComment(line))
    .slice(0, 3)
    .map(fieldsOf);
  const isJob = (fields: string[]): boolean =>
    fields.length >= FIELDS_TO_RECOGNISE && fields.slice(0, FIELDS_TO_RECOGNISE).every((it) => /^-?[\d.]+$/.test(it));
  // Rows of tabs under a header are a spreadsheet's.
  return first.some(isJob) && !/duration|run.?time/i.test(first[0]?.join(" ") ?? "");
}

export function swfTable(lines: readonly string[]): Table {
  const table: Table = { rows: [], skipped: [], presumed: "point" };
  lines.forEach((text, index) => {
    if (isComment(text)) return;
    const [fields, line] = [fieldsOf(text), index + 1];
    const [, submit, , duration, allocated, , , requested = "-1", estimate, , , user = "-1"] = fields;
    const slots = Number(allocated) > 0 ? allocated : requested;
    const requestor = user === "-1" ? "" : `user${user}`;
    // Runs of one user with the same size and estimate are mostly the same program.
    const durationKey = `${requestor} ${slots} ${estimate}`;
    if (fields.length >= FIELDS_NEEDED)
      table.rows.push({ line, cells: { submit, duration, slots, estimate, requestor, durationKey } });
    else table.skipped.push({ line, cause: `has only ${plural(fields.length, "field")}` });
  });
  return table;
}
