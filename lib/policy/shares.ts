import { sum } from "../base/collections.js";
import { divide } from "./divide.js";

export interface ClassDemand {
  name: string;
  /** A weight: the percents need not add up to 100. At 0 the class starts nothing. */
  percent: number;
  /** Slots that it holds. */
  running: number;
  /** Slots that its ready tasks could use. */
  waiting: number;
  /** Slot time that it is owed, in any unit. The most credit gets a slot that cannot be split. */
  credit?: number;
}

export interface Share<Demand extends ClassDemand = ClassDemand> {
  demand: Demand;
  /** Its percent of all slots. */
  target: number;
  /** What it would hold if all slots were shared out afresh among the classes that can use them. */
  fair: number;
}

/** Absorbs floating-point error, so that 0.1 × 30 slots counts as 3. */
export const EPSILON = 1e-9;

export function wholePart(amount: number): number {
  return Math.floor(amount + EPSILON);
}

export function sharesOf<Demand extends ClassDemand>(slots: number, classes: readonly Demand[]): Share<Demand>[] {
  const totalPercent = sum(classes, (demand) => demand.percent);
  const fairOf = divide(slots, classes, (demand) => ({ weight: demand.percent, cap: demand.running + demand.waiting }));
  return classes.map((demand) => ({
    demand,
    target: totalPercent > 0 ? (slots * demand.percent) / totalPercent : 0,
    fair: fairOf(demand),
  }));
}

export type Position = { demand: Pick<ClassDemand, "running" | "waiting">; target: number };

/** In points: the largest shortfall of a waiting class plus the largest excess. It is 0 when nobody waits. */
export function spreadOf(total: number, positions: readonly Position[]): number {
  const waiting = positions.filter(({ demand }) => demand.waiting > 0);
  if (total === 0 || waiting.length === 0) return 0;
  const shortfall = Math.max(...waiting.map(({ demand, target }) => target - demand.running));
  const excess = Math.max(0, ...positions.map(({ demand, target }) => demand.running - target));
  return Math.max(0, (100 * (shortfall + excess)) / total);
}

/** Slots that a class lacks of the whole part of its fair amount. */
export function deficitOf({ demand, fair }: Share): number {
  return Math.max(0, wholePart(fair) - demand.running);
}
