import { sum } from "../base/collections.js";
import { formatNumber } from "../base/text.js";
import { formatElapsed, seconds } from "../base/time.js";
import type { Totals } from "../model/farm/totals.js";

const HOUR = 3_600;
const GIB = 2 ** 30;

export interface TotalsColumn {
  title: string;
  show(row: Totals): string;
}

function resourcesIn(rows: readonly Totals[]): string[] {
  return [...new Set(rows.flatMap((row) => Object.keys(row.resourceSeconds)))].sort();
}

const secondsOf = ({ resourceSeconds }: Totals, resource: string): number =>
  Object.hasOwn(resourceSeconds, resource) ? (resourceSeconds[resource] ?? 0) : 0;

/** For people: all but the name. */
export function totalsColumns(rows: readonly Totals[]): TotalsColumn[] {
  const inHours = (title: string, secondsIn: (row: Totals) => number): TotalsColumn => ({
    title,
    show: (row) => formatHours(secondsIn(row) / HOUR),
  });
  const whole = sum(rows, (row) => row.slotSeconds);
  return [
    inHours("Slot-hours", (row) => row.slotSeconds),
    { title: "Share", show: (row) => `${formatNumber(whole && (100 * row.slotSeconds) / whole)}%` },
    ...(rows.some((row) => row.memoryByteSeconds) ? [inHours("GiB-hours", (row) => row.memoryByteSeconds / GIB)] : []),
    ...resourcesIn(rows).map((resource) => inHours(`${resource}-hours`, (row) => secondsOf(row, resource))),
    { title: "Tasks", show: (row) => formatNumber(row.tasks) },
    { title: "Mean wait", show: (row) => formatElapsed(seconds(row.meanWaitSeconds)) },
    { title: "p95 wait", show: (row) => formatElapsed(seconds(row.p95WaitSeconds)) },
    inHours("Preempted hours", (row) => row.preemptedSlotSeconds),
  ];
}

/** A trial of a few seconds should not look like nothing. */
function formatHours(count: number): string {
  return count >= 1 ? formatNumber(count) : String(Number(count.toPrecision(2)).toFixed(6)).replace(/\.?0+$/, "");
}

export function mostUsedFirst(rows: readonly Totals[]): Totals[] {
  return rows.toSorted((a, b) => b.slotSeconds - a.slotSeconds);
}

/** Both are midnights. */
export function describePeriod(start: number, end: number): string {
  const [first, last] = [start, end - 1].map((ms) => new Date(ms).toISOString().slice(0, 10));
  return first === last ? `${first}, in UTC` : `${first} to ${last}, in UTC`;
}

/** In seconds, with the names of the API's fields. */
export function totalsAsCsv(rows: readonly Totals[]): string {
  const fields = [
    "slotSeconds",
    "memoryByteSeconds",
    "tasks",
    "attempts",
    "meanWaitSeconds",
    "p95WaitSeconds",
    "preemptedSlotSeconds",
  ] as const;
  const resources = resourcesIn(rows);
  const lines = rows.map((row) => [
    textCell(row.name),
    ...fields.map((field) => row[field]),
    ...resources.map((it) => secondsOf(row, it)),
  ]);
  return [["name", ...fields, ...resources.map((it) => `resourceSeconds.${it}`)], ...lines]
    .map((cells) => `${cells.join()}\n`)
    .join("");
}

/** A spreadsheet would run a cell that begins like a formula, even in quotes. An apostrophe keeps it as text. */
function textCell(text: string): string {
  const safe = /^\s*[=+\-@]/.test(text.normalize("NFKC")) ? `'${text}` : text;
  return /[",;\s]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}
