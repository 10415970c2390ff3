// A report as rows of text, for the terminal and for pages alike.

import { formatNumber } from "../base/text.js";
import { formatElapsed, seconds } from "../base/time.js";
import type { ClassReport, ScarceReport, SimulationReport } from "../model/farm/trace.js";
import { DEFAULT_POOL } from "../model/resources.js";

const time = (count: number): string => formatElapsed(seconds(count));
const percent = (value: number): string => `${value.toFixed(1)}%`;

const COLUMNS = {
  TASKS: (it) => formatNumber(it.tasks),
  TARGET: (it) => percent(it.targetPercent),
  CONTENDED: (it) => (it.contendedSharePercent > 0 ? percent(it.contendedSharePercent) : "-"),
  SHARE: (it) => percent(it.sharePercent),
  "WAIT MEAN": (it) => time(it.waitSeconds.mean),
  "WAIT MEDIAN": (it) => time(it.waitSeconds.median),
  "WAIT P95": (it) => time(it.waitSeconds.p95),
  "TURN MEAN": (it) => time(it.turnaroundSeconds.mean),
  "TURN MEDIAN": (it) => time(it.turnaroundSeconds.median),
  "TURN P95": (it) => time(it.turnaroundSeconds.p95),
  PREEMPTED: (it) =>
    it.preemptedTasks > 0 ? `${formatNumber(it.preemptedTasks)} (${time(it.preemptedSlotSeconds)})` : "0",
} satisfies Record<string, (report: ClassReport) => string>;

export function overallRows(report: SimulationReport): string[][] {
  const { tasks, skipped, unfinished, meanWaitSeconds, medianWaitSeconds, p95WaitSeconds } = report;
  return [
    [
      "Tasks",
      `${formatNumber(tasks)} completed, ${formatNumber(skipped)} skipped${unfinished ? `, ${formatNumber(unfinished)} never started` : ""}`,
    ],
    ["Time", time(report.seconds)],
    ["Wait", `mean ${time(meanWaitSeconds)}, median ${time(medianWaitSeconds)}, p95 ${time(p95WaitSeconds)}`],
    ["Utilisation", percent(100 * report.utilisation)],
    ["Host-hours", formatNumber(report.hostHours)],
  ];
}

export function classRows({ classes }: SimulationReport): string[][] {
  return [
    ["CLASS", ...Object.keys(COLUMNS)],
    ...classes.map((it) => [it.name, ...Object.values(COLUMNS).map((read) => read(it))]),
  ];
}

export function overallComparisonRows(present: SimulationReport, proposed: SimulationReport): string[][] {
  const after = overallRows(proposed);
  return [
    ["OVERALL", "PRESENT", "PROPOSED"],
    ...overallRows(present).map((row, index) => [...row, after[index]?.[1] ?? ""]),
  ];
}

/** Each cell is the present figure, and then the proposed one if that differs. */
export function comparisonRows(present: SimulationReport, proposed: SimulationReport): string[][] {
  const shown = ["TASKS", "TARGET", "CONTENDED", "WAIT MEAN", "WAIT P95", "TURN P95", "PREEMPTED"] as const;
  const names = new Set([...present.classes, ...proposed.classes].map(({ name }) => name));
  const cell = (name: string, column: (typeof shown)[number]): string => {
    const classes = [present, proposed].map((report) => report.classes.find((it) => it.name === name));
    return changeOf(classes, COLUMNS[column]);
  };
  return [["CLASS", ...shown], ...[...names].map((name) => [name, ...shown.map((column) => cell(name, column))])];
}

/** Of one report, or of the present and the proposed. There are none if only slots were scarce. */
export function scarceRows(...reports: SimulationReport[]): string[][] {
  const titleOf = ({ pool, yardstick }: ScarceReport): string =>
    pool === DEFAULT_POOL ? yardstick : `${yardstick} in pool ${pool}`;
  const titles = new Set(reports.flatMap(({ scarce }) => scarce.map(titleOf)));
  const rows = [...titles].flatMap((title) => {
    const found = reports.map(({ scarce }) => scarce.find((it) => titleOf(it) === title));
    const names = new Set(found.flatMap((it) => Object.keys(it?.duePercents ?? {})));
    return [...names].map((name) => [
      title,
      name,
      changeOf(found, (it) => percent(it.duePercents[name] ?? 0)),
      changeOf(found, (it) => percent(it.heldPercents[name] ?? 0)),
      changeOf(found, (it) => time(it.seconds)),
    ]);
  });
  return rows.length > 0 ? [["SCARCE", "CLASS", "DUE", "HELD", "FOR"], ...rows] : [];
}

function changeOf<Item>(items: readonly (Item | undefined)[], show: (item: Item) => string): string {
  return [...new Set(items.map((it) => (it ? show(it) : "-")))].join(" → ");
}
