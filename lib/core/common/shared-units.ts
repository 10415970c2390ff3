import { addCount, sum } from "../../base/collections.js";
import { PARTS } from "../../model/resources.js";

const partsOf = (fraction: number): number => Math.round(fraction * PARTS);

/** The units of one resource of a worker that hold fractions. Their numbers only tell them apart. */
export class SharedUnits {
  /** By unit: the parts that are taken. */
  private readonly taken = new Map<number, number>();

  get count(): number {
    return this.taken.size;
  }

  get used(): number {
    return sum([...this.taken.values()], Number) / PARTS;
  }

  /** How many such fractions fit beside those that are there. */
  roomFor(fraction: number): number {
    return sum([...this.taken.values()], (parts) => Math.floor((PARTS - parts) / partsOf(fraction)));
  }

  /** The fullest that has room, which keeps others whole, or else a new one. */
  unitFor(fraction: number): number {
    const [fullest] = [...this.taken]
      .filter(([, parts]) => parts + partsOf(fraction) <= PARTS)
      .sort((a, b) => b[1] - a[1]);
    if (fullest) return fullest[0];
    let unit = 0;
    while (this.taken.has(unit)) unit++;
    return unit;
  }

  take(unit: number, fraction: number, times: number): void {
    addCount(this.taken, unit, times * partsOf(fraction));
  }
}
