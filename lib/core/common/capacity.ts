import { addCount } from "../../base/collections.js";
import { type Amounts, type Counts, copiesIn, exactly, usableIn } from "../../model/resources.js";
import { SharedUnits } from "./shared-units.js";

interface Account {
  total: number;
  /** Apart from fractions. */
  used: number;
  reserved: number;
  shared?: SharedUnits;
}

const NONE: Readonly<Account> = { total: 0, used: 0, reserved: 0, shared: undefined };

/** Named amounts that tasks take and give back: a worker's slots, memory and resources, or the cluster's limits. */
export class Capacity {
  private readonly accounts = new Map<string, Account>();
  /** The oldest first, which is the order in which they are served. So two can never wait for each other. */
  private readonly claims = new Map<object, Amounts>();

  /** With a size, each of these gives what pieces of that size can use. */
  readonly totalOf = (name: string, size = 1): number => usableIn(this.peek(name).total, size);
  readonly freeOf = (name: string, size = 1): number => freeIn(this.peek(name), size);
  /** Free, and not reserved. It is below zero while a claim is not met. */
  readonly openOf = (name: string, size = 1): number => {
    const account = this.peek(name);
    return freeIn(account, size) - account.reserved;
  };
  readonly usedOf = (name: string): number => {
    const { used, shared } = this.peek(name);
    return used + (shared?.used ?? 0);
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

  /** Where those of the amounts that are fractions would go, if there are any. */
  unitsFor(amounts: Amounts): Counts | undefined {
    if (amounts.every(([, amount]) => amount >= 1)) return undefined;
    const fractions = amounts.filter(([, amount]) => amount < 1);
    return Object.fromEntries(fractions.map(([name, amount]) => [name, this.peek(name).shared?.unitFor(amount) ?? 0]));
  }

  take(amounts: Amounts, times: number, units?: Counts): void {
    for (const [name, amount] of amounts) {
      const account = this.open(name);
      if (amount < 1) account.shared ??= new SharedUnits();
      if (amount < 1) account.shared?.take(units?.[name] ?? 0, amount, times);
      else account.used += amount * times;
    }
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
      if (copiesIn(own, (name, size) => this.freeOf(name, size) - (earlier.get(name) ?? 0)) === 0) return false;
      if (other === claimant) break;
      addAmounts(earlier, amounts, 1);
    }
    return true;
  }

  private peek(name: string): Readonly<Account> {
    return this.accounts.get(name) ?? NONE;
  }

  private open(name: string): Account {
    const known = this.accounts.get(name);
    return known ?? (this.accounts.set(name, { ...NONE }).get(name) as Account);
  }

  private book(column: "total" | "reserved", amounts: Amounts, times: number): void {
    for (const [name, amount] of amounts) {
      const account = this.open(name);
      account[column] = exactly(account[column] + amount * times);
    }
  }
}

function freeIn({ total, used, shared }: Readonly<Account>, size: number): number {
  const units = total - used - (shared?.count ?? 0);
  return size < 1 ? usableIn(units, size) + size * (shared?.roomFor(size) ?? 0) : units;
}

export function addAmounts(tally: Map<string, number>, amounts: Amounts, times: number): void {
  for (const [name, amount] of amounts) addCount(tally, name, amount * times);
}
