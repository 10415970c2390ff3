// Every format becomes rows of named cells, and those become tasks in one place.

import { quote } from "../../../lib/base/text.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import type { TraceTask } from "../../../lib/model/farm/trace.js";
import { firstProblem } from "../../../lib/model/problems.js";
import { checkLabels, checkResources, needsOf, parseSize, SIZE_HINT } from "../../../lib/model/resources.js";
import { Ambiguity } from "./ambiguity.js";
import type { Cells, Column } from "./columns.js";
import { NAMES } from "./columns.js";
import { type DecimalMark, decimalMarkOf, parseNumber } from "./numbers.js";
import { parsePairs } from "./pairs.js";
import { dateOrderOf, epochUnitOf, parseInstant, parseLength, parseOffset } from "./times.js";

export interface Skipped {
  line: number;
  cause: string;
}

export interface Table {
  rows: { line: number; cells: Cells; inMs?: readonly Column[] }[];
  skipped: Skipped[];
  warnings?: string[];
  /** What the format says of a number such as 1.234, if anything. */
  presumed?: DecimalMark;
}

export interface Trace {
  tasks: (TraceTask & { line: number })[];
  skipped: Skipped[];
  /** What was assumed in reading it. */
  warnings: string[];
}

export interface TraceOptions {
  decimal?: DecimalMark;
  /** Whether the simulation has a use for memory, resources, labels and nodes. */
  readsNeeds?: boolean;
}

class Unusable extends Error {}

export function traceOf(
  { rows, skipped, warnings = [], presumed }: Table,
  { decimal, readsNeeds }: TraceOptions,
): Trace {
  const mark = decimal ?? decimalMarkOf(textsOf(rows, ["submit", "duration", "estimate"]), presumed);
  const order = dateOrderOf(textsOf(rows, ["submit"]));
  const trace: Trace = { tasks: [], skipped, warnings };
  let epochUnit: string | undefined;
  let origin: { line: number; isDate: boolean } | undefined;
  for (const { line, cells, inMs } of rows) {
    const read: ReadCell = (column, parse, expected) => {
      const text = cells[column]?.trim();
      // Archives write -1 for what they do not know.
      if (!text || (column !== "priority" && parseNumber(text, mark) === -1)) return undefined;
      return parse(text) ?? unusable(`${NAMES[column][0]}: expected ${expected}, but found ${quote(text)}`);
    };
    const whole = (least: number, most: number) => (text: string) => {
      const value = parseNumber(text, mark);
      return value !== undefined && Number.isInteger(value) && value >= least && value <= most ? value : undefined;
    };
    const perSecond = (column: Column): number => (inMs?.includes(column) ? 1_000 : 1);
    const length = (column: Column) => (text: string) => parseLength(text, mark, perSecond(column));
    const offset = (text: string): number | undefined => {
      const epoch = epochUnitOf(parseNumber(text, mark));
      if (!inMs?.includes("submit")) epochUnit ??= epoch?.name;
      return parseOffset(text, mark, epoch?.perSecond ?? perSecond("submit"));
    };
    try {
      const submitMs =
        read("submit", (text) => offset(text) ?? parseInstant(text, order), "seconds or a date") ?? missing("submit");
      const durationMs = read("duration", length("duration"), "seconds from 0") ?? missing("duration");
      if (durationMs > BOUNDS.durationMs) unusable("duration_seconds: is over ten years");
      const slots =
        read("slots", whole(1, BOUNDS.workerSlots), "a whole number from 1") ??
        (cells.slots?.trim() ? missing("slots") : 1);
      const priority = read("priority", whole(-(2 ** 31), 2 ** 31 - 1), "a whole number") ?? 0;
      const estimateMs = read("estimate", length("estimate"), "seconds from 0") || undefined;
      const requestor = cells.requestor?.trim() || "unknown";
      const problem = firstProblem((problems) => problems.checkName(["requestor"], requestor));
      if (problem) unusable(problem);
      const isDate = offset(cells.submit?.trim() ?? "") === undefined;
      origin ??= { line, isDate };
      if (isDate !== origin.isDate)
        throw new Ambiguity(line, `this and line ${origin.line} mix dates and seconds as submit times`);
      const [pool, durationKey] = [cells.pool?.trim() ?? "", cells.durationKey?.trim() || requestor];
      const task = { line, submitMs, durationMs, requestor, slots, priority, pool, durationKey, estimateMs };
      trace.tasks.push(readsNeeds ? Object.assign(task, needsIn(read, whole)) : task);
    } catch (error) {
      if (!(error instanceof Unusable)) throw error;
      trace.skipped.push({ line, cause: error.message });
    }
  }
  if (epochUnit) {
    const others = rows[0]?.inMs?.includes("duration")
      ? ""
      : ", and the durations as seconds; if those are milliseconds, name their column duration_ms";
    warnings.push(`the submit times are read as ${epochUnit} since 1970${others}`);
  }
  if (rows.every(({ cells }) => !cells.requestor?.trim()))
    warnings.push(
      `no task has a requestor, so all are in one class; name that column ${NAMES.requestor.join(", or ")}`,
    );
  trace.skipped.sort((a, b) => a.line - b.line);
  return trace;
}

type ReadCell = <Value>(
  column: Column,
  parse: (text: string) => Value | undefined,
  expected: string,
) => Value | undefined;

function needsIn(
  read: ReadCell,
  whole: (least: number, most: number) => (text: string) => number | undefined,
): Pick<TraceTask, "needs" | "nodes"> {
  const count = whole(0, 2 ** 31 - 1);
  const amount = (text: string): number | undefined => (/^0\.\d+$/.test(text.trim()) ? Number(text) : count(text));
  const gpu = read("gpus", count, "a whole number");
  const resources = {
    ...read("resources", (text) => parsePairs(text, amount), "pairs such as gpu=1"),
    ...(gpu ? { gpu } : {}),
  };
  const labels = read("labels", (text) => parsePairs(text, String), "pairs such as os=mac");
  const problem = firstProblem((problems) => {
    checkResources(problems.within("resources"), resources);
    checkLabels(problems.within("labels"), labels);
  });
  if (problem) unusable(problem);
  const needs = needsOf({ memory: read("memory", parseSize, SIZE_HINT), resources, labels });
  return { needs, nodes: read("nodes", whole(1, BOUNDS.gang), `a whole number from 1 to ${BOUNDS.gang}`) };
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
