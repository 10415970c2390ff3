// A pool's stored usage, as columns for charts.

import { sum } from "../../../lib/base/collections.js";
import { parseDuration, seconds } from "../../../lib/base/time.js";
import { DEFAULT_POOL } from "../../../lib/model/resources.js";
import { fromDuration, fromTimestamp, toDuration } from "../../../lib/wire/basics.js";
import type { ClassUsage, Usage } from "../../../lib/wire/gen/allot/v1/usage_pb.js";
import type { Query } from "./address.js";
import { api } from "./api.js";
import { type Polled, usePoll } from "./poll.js";

export const RANGES = [
  ["15m", "15 minutes"],
  ["5m", "5 minutes"],
  ["1h", "hour"],
  ["1d", "day"],
  ["7d", "week"],
] as const;

const FEWEST_STEPS = 12;

export class Course {
  /** In seconds, from the first interval that is known. */
  readonly times: number[] = [];
  private readonly intervals: (Usage | undefined)[] = [];

  constructor(known: readonly Usage[], stepMs: number) {
    const add = (at: number, usage?: Usage): void => {
      this.times.push(at / 1_000);
      this.intervals.push(usage);
    };
    // An empty interval makes a gap where no scheduler led, and gives a young cluster's charts some width.
    let end = (fromTimestamp(known.at(-1)?.at) ?? 0) - FEWEST_STEPS * stepMs;
    for (const usage of known) {
      const at = fromTimestamp(usage.at) ?? 0;
      if (at > end) add(end);
      add(at, usage);
      end = at + stepMs;
    }
  }

  /** Those that did anything. */
  get classNames(): Set<string> {
    return new Set(this.intervals.flatMap((usage) => usage?.classes.map(({ name }) => name) ?? []));
  }

  ofPool(read: (usage: Usage) => number): (number | null)[] {
    return this.intervals.map((usage) => (usage ? read(usage) : null));
  }

  ofClass(name: string, read: (usage?: ClassUsage) => number | null): (number | null)[] {
    return this.intervals.map((usage) => (usage ? read(usage.classes.find((it) => it.name === name)) : null));
  }

  /** In seconds, over all of it. */
  meanWaitOf(names: readonly string[]): number | undefined {
    const all = this.intervals.flatMap((usage) => usage?.classes.filter((it) => names.includes(it.name)) ?? []);
    const started = sum(all, (it) => it.startedTasks);
    return started > 0 ? sum(all, (it) => it.waitSeconds) / started : undefined;
  }
}

export function heldIn({ classes }: Usage): number {
  return sum(classes, (it) => it.runningSlots);
}

export function useCourse(pool: string, { since = "" }: Query): Polled<Course> {
  const request = { pool, since: toDuration(parseDuration(since) ?? parseDuration(RANGES[0][0])) };
  return usePoll(
    async (options) => {
      const { intervals, step } = await api.admin.getUsage(request, options);
      return new Course(intervals, fromDuration(step) ?? seconds(5));
    },
    [pool, since],
    { everyMs: seconds(5) },
  );
}

/** Those with workers first, and the default pool before the others. Sizes would make the order jump about. */
export function inOrderOfInterest<Pool extends { name: string; slots: number }>(pools: readonly Pool[]): Pool[] {
  const interest = ({ name, slots }: Pool): number => 2 * Math.sign(slots) + Number(name === DEFAULT_POOL);
  return pools.toSorted((a, b) => interest(b) - interest(a));
}
