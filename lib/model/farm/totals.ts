// What attempts have used, by the day. Everything is a sum, so that any days and names can be added together.

import { days } from "../../base/time.js";
import type { EndedAttempt } from "../job/status.js";

export const DAY_MS = days(1);
/** Two years, a leap day, and the day in progress. */
export const DAYS_KEPT = 732;

export const GROUPINGS = ["class", "requestor", "branch"] as const;
export type Grouping = (typeof GROUPINGS)[number];

/** Described in proto/allot/v1/usage.proto. */
export interface Totals {
  name: string;
  slotSeconds: number;
  memoryByteSeconds: number;
  resourceSeconds: Record<string, number>;
  tasks: number;
  attempts: number;
  meanWaitSeconds: number;
  p95WaitSeconds: number;
  preemptedSlotSeconds: number;
}

export const dayOf = (ms: number): number => Math.floor(ms / DAY_MS);

const RESOURCE = "resource ";
/** Waits are counted in ranges, each so many times as long as the last. */
const WAITS = "waits ";
const WAIT_RATIO = 1.05;

type Add = (day: number, measure: string, amount: number) => void;

/** Time goes to the days in which it was spent, and the rest to the day on which the attempt ended. */
export function measureAttempt(attempt: EndedAttempt, add: Add): void {
  const { load, startedAt, endedAt, runMs, queueMs, outcome, taskState } = attempt;
  if (!load) return;
  const { memory, resources } = load.needs ?? {};
  for (let day = dayOf(startedAt); day * DAY_MS < startedAt + runMs; day++) {
    const spent = (Math.min(startedAt + runMs, (day + 1) * DAY_MS) - Math.max(startedAt, day * DAY_MS)) / 1_000;
    add(day, "slots", load.slots * spent);
    if (outcome === "RebalanceRequested") add(day, "preempted", load.slots * spent);
    if (memory) add(day, "memory", memory * spent);
    for (const [name, count] of resources ? Object.entries(resources) : []) add(day, RESOURCE + name, count * spent);
  }
  const lastDay = dayOf(endedAt);
  add(lastDay, "attempts", 1);
  if (taskState !== "waiting") add(lastDay, "tasks", 1);
  add(lastDay, "wait", queueMs / 1_000);
  add(lastDay, WAITS + Math.ceil(Math.log(Math.max(queueMs, 1)) / Math.log(WAIT_RATIO)), 1);
}

export function totalsOf(name: string, sums: Readonly<Record<string, number>>): Totals {
  const { slots = 0, memory = 0, preempted = 0, tasks = 0, attempts = 0, wait = 0 } = sums;
  const startingWith = (prefix: string): [string, number][] =>
    Object.entries(sums).flatMap(([measure, sum]) =>
      measure.startsWith(prefix) ? [[measure.slice(prefix.length), sum]] : [],
    );
  return {
    name,
    slotSeconds: toMilliseconds(slots),
    memoryByteSeconds: Math.round(memory),
    resourceSeconds: Object.fromEntries(
      startingWith(RESOURCE).map(([resource, sum]) => [resource, toMilliseconds(sum)]),
    ),
    tasks,
    attempts,
    meanWaitSeconds: attempts && toMilliseconds(wait / attempts),
    p95WaitSeconds: toMilliseconds(waitAtRank(startingWith(WAITS), Math.ceil(0.95 * attempts)) / 1_000),
    preemptedSlotSeconds: toMilliseconds(preempted),
  };
}

const toMilliseconds = (seconds: number): number => Number(seconds.toFixed(3));

/** The middle of its range, which is within 2.5%. */
function waitAtRank(ranges: [string, number][], rank: number): number {
  let counted = 0;
  for (const [range, count] of ranges.sort(([a], [b]) => Number(a) - Number(b))) {
    counted += count;
    if (counted >= rank) return Number(range) && WAIT_RATIO ** (Number(range) - 0.5);
  }
  return 0;
}
