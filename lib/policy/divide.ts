import { sum } from "../base/collections.js";

export interface Claim {
  weight: number;
  /** The most that it can take. */
  cap: number;
  /** What it has already, which counts towards its proportion and cannot be taken back. */
  held?: number;
}

/**
 * Divides a total in proportion to weight, sharing again what a capped claim leaves. Think of water rising through
 * vessels of different widths: at a level, each claim has `level × weight − held`, between 0 and its cap.
 * Returns the amount for any one of the claims.
 */
export function divide<Item>(
  total: number,
  items: readonly Item[],
  claimOf: (item: Item) => Claim,
): (item: Item) => number {
  if (total <= 0) return () => 0;
  const level = levelFor(total, items.map(claimOf).filter(canTake));
  return (item) => {
    const claim = claimOf(item);
    if (!canTake(claim)) return 0;
    return Math.min(claim.cap, Math.max(0, level * claim.weight - (claim.held ?? 0)));
  };
}

function canTake(claim: Claim): boolean {
  return claim.weight > 0 && claim.cap > 0;
}

function levelFor(total: number, claims: readonly Claim[]): number {
  const marks: number[] = [];
  for (const { weight, cap, held = 0 } of claims) marks.push(held / weight, (held + cap) / weight);
  marks.sort((a, b) => a - b);
  const volumeAt = (level: number): number =>
    sum(claims, ({ weight, cap, held = 0 }) => Math.min(cap, Math.max(0, level * weight - held)));

  // The volume is linear between two marks: find the pair that the total lies between.
  let [low, high] = [0, marks.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (volumeAt(marks[middle] ?? 0) < total) low = middle + 1;
    else high = middle;
  }
  const [below, above] = [marks[low - 1] ?? 0, marks[low]];
  if (above === undefined) return Number.POSITIVE_INFINITY;
  const rise = volumeAt(above) - volumeAt(below);
  return rise > 0 ? below + ((above - below) * (total - volumeAt(below))) / rise : below;
}
