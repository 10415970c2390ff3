// Every format becomes rows of named cells, and those become tasks in one place.

import { quote } from "../../../lib/base/text.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import type { TraceTask } from "../../../lib/model/farm/trace.js";
import { firstProblem } from "../../../lib/model/problems.js";
import { Ambiguity } from "./ambiguity.js";
import { type DecimalMark, decimalMarkOf, parseNumber } from "./numbers.js";
import { dateOrderOf, parseInstant, parseLength, parseOffset } from "./times.js";

/** The first name of each is the one that the manual gives. */
const NAMES = {
  submit: [
    "submit_seconds",
    "submit",
    "submit_time",
    "submitted",
    "submitted_at",
    "arrival",
    "arrival_seconds",
    "arrival_time",
  ],
  duration: ["duration_seconds", "duration", "run_time", "run_seconds", "run_time_seconds"],
  requestor: ["requestor", "requester", "user"],
  slots: ["slots", "processors", "cores", "cpus"],
  priority: ["priority"],
  pool: ["pool"],
  durationKey: ["duration_key"],
  estimate: ["estimate_seconds", "estimate", "requested_time"],
} as const;

export type Column = keyof typeof NAMES;
export type Cells = Partial<Record<Column, string>>;

export interface Skipped {
  line: number;
  cause: string;
}

export interface Table {
  rows: { line: number; cells: Cells }[];
  skipped: Skipped[];
  /** What the format says of a number such as 1.234, if anything. */
  presumed?: DecimalMark;
}

export interface Trace {
  tasks: (TraceTask & { line: number })[];
  skipped: Skipped[];
}

const plain = (name: string): string =>
  name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/\((s|sec|seconds)\)/, "")
    .replace(/[^\p{L}\d]/gu, "");
const BY_NAME = new Map(
  Object.entries(NAMES).flatMap(([column, names]) =>
    names.map((name, rank) => [plain(name), { column: column as Column, rank }]),
  ),
);

/** The place of each column that is known. A column's own name wins over another name for it. */
export function columnsIn(names: readonly string[], line: number): Map<Column, number> {
  const places = new Map<Column, number>();
  const known = names.flatMap((name, place) => {
    const found = BY_NAME.get(plain(name));
    return found ? { ...found, place } : [];
  });
  for (const { column, rank, place } of known.toSorted((a, b) => a.rank - b.rank)) {
    const twin = known.find((it) => it.place === places.get(column));
    if (!twin) places.set(column, place);
    else if (twin.rank > 0 || rank === 0)
      throw new Ambiguity(
        line,
        `${quote(names[twin.place] ?? "")} and ${quote(names[place] ?? "")} could both be ${NAMES[column][0]}`,
      );
  }
  return places;
}

class Unusable extends Error {}

export function traceOf({ rows, skipped, presumed }: Table, decimal?: DecimalMark): Trace {
  const mark = decimal ?? decimalMarkOf(textsOf(rows, ["submit", "duration", "estimate"]), presumed);
  const order = dateOrderOf(textsOf(rows, ["submit"]));
  const trace: Trace = { tasks: [], skipped };
  let origin: { line: number; isDate: boolean } | undefined;
  for (const { line, cells } of rows) {
    const read = (
      column: Column,
      parse: (text: string) => number | undefined,
      expected: string,
    ): number | undefined => {
      const text = cells[column]?.trim();
      // Archives write -1 for what they do not know.
      if (!text || (column !== "priority" && parseNumber(text, mark) === -1)) return undefined;
      return parse(text) ?? unusable(`${NAMES[column][0]}: expected ${expected}, but found ${quote(text)}`);
    };
    const whole = (least: number, most: number) => (text: string) => {
      const value = parseNumber(text, mark);
      return value !== undefined && Number.isInteger(value) && value >= least && value <= most ? value : undefined;
    };
    const length = (text: string): number | undefined => parseLength(text, mark);
    const offset = (text: string): number | undefined => parseOffset(text, mark);
    try {
      const submitMs =
        read("submit", (text) => offset(text) ?? parseInstant(text, order), "seconds or a date") ?? missing("submit");
      const durationMs = read("duration", length, "seconds from 0") ?? missing("duration");
      if (durationMs > BOUNDS.durationMs) unusable("duration_seconds: is over ten years");
      const slots =
        read("slots", whole(1, BOUNDS.workerSlots), "a whole number from 1") ??
        (cells.slots?.trim() ? missing("slots") : 1);
      const priority = read("priority", whole(-(2 ** 31), 2 ** 31 - 1), "a whole number") ?? 0;
      const estimateMs = read("estimate", length, "seconds from 0") || undefined;
      const requestor = cells.requestor?.trim() || "unknown";
      const problem = firstProblem((problems) => problems.checkName(["requestor"], requestor));
      if (problem) unusable(problem);
      const isDate = offset(cells.submit?.trim() ?? "") === undefined;
      origin ??= { line, isDate };
      if (isDate !== origin.isDate)
        throw new Ambiguity(line, `this and line ${origin.line} mix dates and seconds as submit times`);
      const [pool, durationKey] = [cells.pool?.trim() ?? "", cells.durationKey?.trim() || requestor];
      trace.tasks.push({ line, submitMs, durationMs, requestor, slots, priority, pool, durationKey, estimateMs });
    } catch (error) {
      if (!(error instanceof Unusable)) throw error;
      trace.skipped.push({ line, cause: error.message });
    }
  }
  trace.skipped.sort((a, b) => a.line - b.line);
  return trace;
}

function* textsOf(rows: Table["rows"], columns: readonly Column[]): Generator<{ line: number; text: string }> {
  for (const { line, cells } of rows) for (const column of columns) yield { line, text: cells[column]?.trim() ?? "" };
}

function unusable(cause: string): never {
  throw new Unusable(cause);
}

function missing(column: Column): never {
  return unusable(`${NAMES[column][0]}: is not known`);
}
