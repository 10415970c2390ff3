// Cuts the output of Slurm's sacct into fields: with -P, with -p, or in its usual columns of fixed width.

import { columnsIn } from "./columns.js";
import { cellsOf } from "./csv.js";

/** By the name of the field in lower case. */
export type Fields = Partial<Record<string, string>>;

const DELIMITERS = ["|", ";", "\t", ","];
const LINES_BEFORE_HEADER = 30;
const RULE = /^\s*-+( +-+)*\s*$/;
/** sacct does not escape a delimiter in these. */
const FREE_TEXT = ["jobname", "constraints", "submitline", "comment", "workdir"];

const lowered = (names: readonly string[]): string[] => names.map((name) => name.trim().toLowerCase());

function isHeader(names: readonly string[]): boolean {
  const has = (...wanted: string[]): boolean => wanted.some((name) => names.includes(name));
  const isOfSlurm = has("jobid", "jobidraw")
    ? has("elapsed", "elapsedraw", "end", "state")
    : has("submit") && has("elapsed", "elapsedraw", "end");
  return isOfSlurm && !columnsIn(names, 1).has("duration");
}

export interface Layout {
  names: string[];
  /** The index of the header's line. */
  header: number;
  /** Undefined for a line with too few fields, or too many. */
  split(line: string): string[] | undefined;
}

export function sacctLayoutOf(lines: readonly string[]): Layout | undefined {
  for (const [header, line] of lines.slice(0, LINES_BEFORE_HEADER).entries()) {
    if (!/jobid|submit/i.test(line)) continue;
    const rule = lines[header + 1] ?? "";
    const cutters = RULE.test(rule) ? [byWidths(rule)] : DELIMITERS.map((delimiter) => byDelimiter(delimiter, line));
    const split = cutters.find((cut) => isHeader(lowered(cut(line) ?? [])));
    if (split) return { names: lowered(split(line) ?? []), header, split };
  }
  return undefined;
}

/** Widths are in bytes. */
function byWidths(rule: string): Layout["split"] {
  const spans = [...rule.matchAll(/-+/g)].map(({ index, 0: dashes }) => [index, index + dashes.length] as const);
  return (line) => {
    const bytes = Buffer.from(line);
    const isAligned = spans.every(([, end]) => (bytes[end] ?? 32) === 32);
    return spans.map(([start, end]) =>
      isAligned ? bytes.toString("utf8", start, end) : [...line].slice(start, end).join(""),
    );
  };
}

function byDelimiter(delimiter: string, header: string): Layout["split"] {
  // Only a spreadsheet adds quotes.
  const cut = (line: string): string[] =>
    delimiter === "|" && !header.includes('"') ? line.split("|") : cellsOf(line, delimiter);
  const names = lowered(cut(header));
  const free = names.findIndex((name) => FREE_TEXT.includes(name));
  return (line) => {
    const cells = cut(line);
    const surplus = cells.length - names.length;
    if (surplus > 0 && free >= 0)
      cells.splice(free, surplus + 1, cells.slice(free, free + surplus + 1).join(delimiter));
    // With -p the last name is empty, and an editor may have cut the bar before it.
    return cells.length === names.length || (surplus === -1 && names.at(-1) === "") ? cells : undefined;
  };
}
