import { type Amounts, copiesIn } from "../model/resources.js";

/** Named amounts that tasks take and give back: a worker's slots, memory and resources, or the cluster's limits. */
export class Stock {
  total: ReadonlyMap<string, number> = new Map();
  private readonly used = new Map<string, number>();
  private readonly reserved = new Map<string, number>();
  /** The oldest first, which is the order in which they are served. So two can never wait for each other. */
  private readonly claims = new Map<object, Amounts>();

  readonly totalOf = (name: string): number => this.total.get(name) ?? 0;
  readonly usedOf = (name: string): number => this.used.get(name) ?? 0;
  readonly freeOf = (name: string): number => this.totalOf(name) - this.usedOf(name);
  /** Free, and not reserved. It is below zero while a claim is not met. */
  readonly openOf = (name: string): number => this.freeOf(name) - (this.reserved.get(name) ?? 0);
  /** What could still be reserved. */
  readonly unclaimedOf = (name: string): number => this.openOf(name) + this.usedOf(name);

  get isClaimed(): boolean {
    return this.claims.size > 0;
  }

  /** How many times the amounts fit in what is open. */
  copies(amounts: Amounts): number {
    return copiesIn(amounts, this.openOf);
  }

  take(amounts: Amounts, times: number): void {
    add(this.used, amounts, times);
  }

  claim(claimant: object, amounts: Amounts, times: number): void {
    if (amounts.length === 0) return;
    this.claims.set(
      claimant,
      amounts.map(([name, amount]) => [name, amount * times]),
    );
    add(this.reserved, amounts, times);
  }

  release(claimant: object): void {
    add(this.reserved, this.claims.get(claimant) ?? [], -1);
    this.claims.delete(claimant);
  }

  /** Whether its claim is free now, after those before it. */
  meets(claimant: object): boolean {
    const own = this.claims.get(claimant);
    if (!own) return true;
    const earlier = new Map<string, number>();
    for (const [other, amounts] of this.claims) {
      if (copiesIn(own, (name) => this.freeOf(name) - (earlier.get(name) ?? 0)) === 0) return false;
      if (other === claimant) break;
      add(earlier, amounts, 1);
    }
    return true;
  }
}

export function add(tally: Map<string, number>, amounts: Amounts, times: number): void {
  for (const [name, amount] of amounts) {
    const sum = (tally.get(name) ?? 0) + amount * times;
    if (sum === 0) tally.delete(name);
    else tally.set(name, sum);
  }
}
