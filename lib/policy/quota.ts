// A tenant's part of a bound that all share. One that is alone has nearly all of it, and none can shut another out.

import { sum } from "../base/collections.js";

/** Of what the others leave. So whoever comes next finds room, however many have come before. */
const LEFT_FOR_NEWCOMERS = 0.05;
/** Of the bound, split between the tenants that are known in advance. That shrinks with nobody's greed. */
const KEPT_FOR_ALL = 0.025;
const SMALLEST_DIVIDED = 10;

export function partOf(bound: number, heldByOthers: number): number {
  const left = Math.max(0, bound - heldByOthers);
  const isDivisible = bound >= SMALLEST_DIVIDED && left > 1;
  return left - Math.max(Number(isDivisible), Math.round(left * LEFT_FOR_NEWCOMERS));
}

/** `known` is what each of the others that are known in advance holds. */
export function partAmongKnown(bound: number, heldByOthers: number, known: readonly number[]): number {
  const kept = Math.floor((bound * KEPT_FOR_ALL) / (known.length + 1));
  const left = Math.max(0, bound - heldByOthers);
  const unkept = left - sum(known, (held) => Math.max(0, kept - held));
  return known.length === 0 ? left : Math.max(Math.min(partOf(bound, heldByOthers), unkept), Math.min(kept, left));
}
