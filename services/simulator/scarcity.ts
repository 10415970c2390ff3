import type { Contest, ScarceReport } from "../../lib/model/farm/trace.js";

const REPORTED = 8;

interface Sums extends Omit<Contest, "parts"> {
  ms: number;
  /** By class: a fraction, times milliseconds. */
  due: Map<string, number>;
  held: Map<string, number>;
}

/** Adds up what each class held and was due of each thing, while that was scarce. */
export class Scarcity {
  private readonly sums = new Map<string, Sums>();

  extend(ms: number, contests: readonly Contest[]): void {
    for (const { pool, yardstick, parts } of contests) {
      const key = `${pool}\n${yardstick}`;
      const sums = this.sums.get(key) ?? { pool, yardstick, ms: 0, due: new Map(), held: new Map() };
      this.sums.set(key, sums);
      sums.ms += ms;
      for (const part of parts)
        for (const column of ["due", "held"] as const)
          sums[column].set(part.className, (sums[column].get(part.className) ?? 0) + part[column] * ms);
    }
  }

  report(): ScarceReport[] {
    const longest = [...this.sums.values()].sort((a, b) => b.ms - a.ms).slice(0, REPORTED);
    return longest.map(({ pool, yardstick, ms, due, held }) => {
      const percentsOf = (column: Sums["due"]): Record<string, number> =>
        Object.fromEntries([...column].map(([name, sum]) => [name, (100 * sum) / ms]));
      return { pool, yardstick, seconds: ms / 1_000, duePercents: percentsOf(due), heldPercents: percentsOf(held) };
    });
  }
}
