import { sum } from "../base/collections.js";
import { divide } from "./divide.js";

/** Credit moves what a class is due by so much that it would be paid off in this time. */
const PAYBACK_SECONDS = 3_600;
/** The part of its fair amount that a class keeps, whatever it owes. */
const KEPT = 0.5;

export interface Balance {
  fair: number;
  /** The most that it could use. */
  demand: number;
  /** In the unit of the others, times seconds. */
  credit: number;
}

/** Moves amounts from debtors to creditors that can use them. The total stays the same. */
export function withRepayment<Item extends Balance>(items: readonly Item[]): (item: Item) => number {
  const movedTo = divide(
    sum(items, ({ fair }) => (1 - KEPT) * fair),
    items,
    ({ fair, demand, credit }) => ({
      // Never quite nothing, so that a debtor gets what no other can use.
      weight: fair && Math.max(1e-6 * fair, (1 - KEPT) * fair + credit / PAYBACK_SECONDS),
      cap: demand - KEPT * fair,
    }),
  );
  return (item) => KEPT * item.fair + movedTo(item);
}
