// Where a lane stands against what its class is due, in the yardstick that it is judged by.

import type { Position } from "../../policy/shares.js";
import { spreadOf } from "../../policy/shares.js";
import type { Account } from "../common/accounts.js";
import { toleranceOf } from "../common/accounts.js";
import type { Lane, Pool, ShareClass } from "../common/entities.js";

/** What its next task, or gang, would take. */
export function sizeOfNext({ judge, kind }: Lane): number {
  return judge.amount * kind.members;
}

export function isJudgedBySlots({ judge, shareClass }: Lane): boolean {
  return judge.account === shareClass.slots;
}

export function isBelowDue(account: Account, more = 0): boolean {
  return account.held + more < account.due - toleranceOf(account);
}

export function hasDueFor(account: Account, more: number): boolean {
  return account.held + more <= account.due + toleranceOf(account);
}

/** Counts what is reserved for the class already. */
export function fitsInDue(lane: Lane): boolean {
  return hasDueFor(lane.judge.account, lane.judge.account.reserved + sizeOfNext(lane));
}

export function isInDebt(account: Account): boolean {
  return account.credit < -toleranceOf(account);
}

/** A class that is in debt starts a large task that takes it past its due only in room that no other wants. */
export function isInFunds(lane: Lane): boolean {
  const [{ account }, size] = [lane.judge, sizeOfNext(lane)];
  return size <= account.yardstick.grain || !isInDebt(account) || hasDueFor(account, size);
}

/** Whether another class has a part in it too. */
export function isContested(account: Account): boolean {
  return account.yardstick.accounts.some((other) => other !== account && other.fair > 0);
}

/** What `allocate` takes as the class's percent. A tree, or repayment, has been worked into what it is due. */
export function weightIn({ percent, overallPercent, slots }: ShareClass, { classes }: Pool): number {
  return classes.isByPercent ? percent : Math.max(slots.due, 1e-6 * overallPercent);
}

/** In points, of the yardstick that is furthest from its shares. Only the given lanes count as waiting. */
export function spreadIn({ classes }: Pool, isWaiting: (lane: Lane) => boolean): number {
  const waiting = new Set<Account>();
  for (const { lanes } of classes.all)
    for (const lane of lanes.values())
      if (!waiting.has(lane.judge.account) && isWaiting(lane)) waiting.add(lane.judge.account);
  const positionOf = (it: Account): Position => ({
    demand: { running: it.held, waiting: Number(waiting.has(it)) },
    target: it.target,
  });
  return Math.max(...classes.yardsticks.map(({ total, accounts }) => spreadOf(total, accounts.map(positionOf))));
}
