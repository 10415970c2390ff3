import { addCount } from "../../base/collections.js";
import { type Amounts, copiesIn } from "../../model/resources.js";

interface Account {
  total: number;
  used: number;
  reserved: number;
}

const NONE: Readonly<Account> = { total: 0, used: 0, reserved: 0 };

/** Named amounts that tasks take and give back: a worker's slots, memory and resources, or the cluster's limits. */
export class Capacity {
  private readonly accounts = new Map<string, Account>();
  /** The oldest first, which is the order in which they are served. So two can never wait for each other. */
  private readonly claims = new Map<object, Amounts>();

  readonly totalOf = (name: string): number => this.peek(name).total;
  readonly usedOf = (name: string): number => this.peek(name).used;
  readonly freeOf = (name: string): number => {
    const { total, used } = this.peek(name);
    return total - used;
  };
  /** Free, and not reserved. It is below zero while a claim is not met. */
  readonly openOf = (name: string): number => {
    const { total, used, reserved } = this.peek(name);
    return total - used - reserved;
  };
  /** What could still be reserved. */
  readonly unclaimedOf = (name: string): number => this.openOf(name) + this.usedOf(name);

  setTotals(totals: Amounts): this {
    for (const account of this.accounts.values()) account.total = 0;
    this.book("total", totals, 1);
    return this;
  }

  get names(): string[] {
    return [...this.accounts.keys()];
  }

  get isClaimed(): boolean {
    return this.claims.size > 0;
  }

  /** How many times the amounts fit in what is open. */
  copies(amounts: Amounts): number {
    return copiesIn(amounts, this.openOf);
  }

  take(amounts: Amounts, times: number): void {
    this.book("used", amounts, times);
  }

  claim(claimant: object, amounts: Amounts, times: number): void {
    if (amounts.length === 0) return;
    this.claims.set(
      claimant,
      amounts.map(([name, amount]) => [name, amount * times]),
    );
    this.book("reserved", amounts, times);
  }

  release(claimant: object): void {
    this.book("reserved", this.claims.get(claimant) ?? [], -1);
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
      addAmounts(earlier, amounts, 1);
    }
    return true;
  }

  private peek(name: string): Readonly<Account> {
    return this.accounts.get(name) ?? NONE;
  }

  private book(column: keyof Account, amounts: Amounts, times: number): void {
    for (const [name, amount] of amounts) {
      const account = this.accounts.get(name);
      if (account) account[column] += amount * times;
      else this.accounts.set(name, { ...NONE, [column]: amount * times });
    }
  }
}

export function addAmounts(tally: Map<string, number>, amounts: Amounts, times: number): void {
  for (const [name, amount] of amounts) addCount(tally, name, amount * times);
}
