// What classes compete for, and what each holds of it. The survey in shares/ works these out.

import { exactly, SLOTS } from "../../model/resources.js";
import { EPSILON } from "../../policy/shares.js";

/** One resource of some or all of a pool's workers, or a named limit. */
export interface Yardstick {
  /** Such as "gpu" or "slots on os=mac". Credit is stored under it, so it names no worker that a task has not named. */
  readonly name: string;
  readonly resource: string;
  readonly isLimit: boolean;
  /** Whether only some of the pool's workers have it. */
  readonly isNarrow: boolean;
  total: number;
  /** Whether the classes want all of it, or all that a ceiling allows. */
  isScarce: boolean;
  /** Those of the classes without children. */
  accounts: Account[];
  /** The least that a waiting task, or gang, takes of it. */
  grain: number;
  /** In its unit times milliseconds: the largest mean cost of a task, among the classes that want it. */
  largestCost: number;
}

/** One class's part of one yardstick. All amounts are in the yardstick's unit. */
export interface Account {
  yardstick: Yardstick;
  parent?: Account;
  /** In percent of the total. */
  ceiling?: number;
  held: number;
  reserved: number;
  /** The most that it could use. */
  demand: number;
  /** What it would hold if everything were shared out afresh. */
  fair: number;
  /** That, moved by repayment. */
  due: number;
  /** What a rebalance measures it against. */
  target: number;
  /** The least that one of its tasks, or gangs, takes. */
  smallest: number;
  /** The sum over time of its fair amount less what it held, times seconds; and what each second adds now. */
  credit: number;
  rate: number;
  /** Of its recent tasks, times milliseconds. */
  meanCost?: number;
}

/** What one task takes from an account, and from those above it. */
export interface Use {
  readonly account: Account;
  readonly amount: number;
}

export function newYardstick(traits: Pick<Yardstick, "name"> & Partial<Yardstick>): Yardstick {
  const { name, resource = name, isLimit = false, isNarrow = false, total = 0 } = traits;
  return {
    name,
    resource,
    isLimit,
    isNarrow,
    total,
    isScarce: false,
    accounts: [],
    grain: 1,
    largestCost: Number.POSITIVE_INFINITY,
  };
}

export function newAccount(yardstick: Yardstick): Account {
  return {
    yardstick,
    parent: undefined,
    ceiling: undefined,
    held: 0,
    reserved: 0,
    demand: 0,
    fair: 0,
    due: 0,
    target: 0,
    smallest: Number.POSITIVE_INFINITY,
    credit: 0,
    rate: 0,
    meanCost: undefined,
  };
}

export function book(uses: readonly Use[], column: "held" | "reserved", tasks: number): void {
  for (const { account, amount } of uses)
    for (let it: Account | undefined = account; it; it = it.parent) it[column] = exactly(it[column] + tasks * amount);
}

/** Absorbs floating-point error, which is larger in bytes than in slots. */
export function toleranceOf({ yardstick }: Account): number {
  return EPSILON * Math.max(1, yardstick.total / 1_000);
}

export function isPoolSlots({ name }: Yardstick): boolean {
  return name === SLOTS;
}
