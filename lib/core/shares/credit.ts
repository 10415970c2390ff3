// Credit is what a class was due and did not get, over time. It decides who gets what cannot be split.

import { sum } from "../../base/collections.js";
import { seconds } from "../../base/time.js";
import type { Account } from "../common/accounts.js";
import { newAccount, newYardstick, toleranceOf } from "../common/accounts.js";
import type { Kind, Pool, ShareClass } from "../common/entities.js";
import { UNKNOWN_DURATION_MS } from "../queue/duration-history.js";
import type { SharesState } from "./state.js";

/**
 * Without repayment, credit is bounded at this many times the mean cost of a task: enough to remember what one unusually
 * long task cost the others, and little enough that an old debt is soon paid.
 */
const CREDIT_IN_TASKS = 20;
const COST_WINDOW = 10;
const SAVE_EVERY_MS = seconds(5);

export function noteTaskLength(shareClass: ShareClass, kind: Kind, runMs: number): void {
  const uses = shareClass.lanes.get(kind)?.uses ?? [{ account: shareClass.slots, amount: kind.slots }];
  for (const { account, amount } of uses) {
    const cost = runMs * amount * kind.members;
    const mean = account.meanCost ?? cost;
    account.meanCost = mean + (cost - mean) / COST_WINDOW;
  }
}

export function costOf({ meanCost, smallest }: Account): number {
  return meanCost ?? UNKNOWN_DURATION_MS * smallest;
}

/** Books the time since the last pass. */
export function accrueCredit({ settings }: SharesState, { classes }: Pool, now: number): void {
  const elapsedMs = Math.max(0, now - (classes.accruedAt ?? now));
  classes.accruedAt = now;
  if (elapsedMs === 0) return;
  const halfLifeMs = settings.repaymentHalfLifeMs;
  const isIdle = classes.all.every(({ held, waiting }) => held + waiting === 0);
  for (const shareClass of classes.all) {
    shareClass.slotSeconds += (shareClass.held * elapsedMs) / 1_000;
    for (const account of shareClass.accounts.values()) {
      if (Math.abs(account.rate) > toleranceOf(account)) classes.hasUnsavedCredit = true;
      account.credit += (account.rate * elapsedMs) / 1_000;
      if (halfLifeMs > 0) account.credit *= 0.5 ** (elapsedMs / halfLifeMs);
      else if (!isIdle) fadeToBound(account, elapsedMs);
    }
  }
}

/** What is beyond the bound fades rather than being cut, so that two classes at the bound still take turns. */
function fadeToBound(account: Account, elapsedMs: number): void {
  const { largestCost, grain } = account.yardstick;
  const bound = (CREDIT_IN_TASKS * largestCost) / 1_000;
  const beyond = account.credit - Math.max(-bound, Math.min(bound, account.credit));
  if (beyond !== 0) account.credit -= beyond * (1 - Math.exp(-elapsedMs / Math.max(1, largestCost / grain)));
}

/** Fixes what the time until the next pass will be worth. Room that stands idle is owed to nobody. */
export function setRates({ classes }: Pool): void {
  for (const shareClass of classes.all) shareClass.held = shareClass.running;
  for (const { accounts } of classes.yardsticks) {
    const inUse = Math.min(1, sum(accounts, ({ held }) => held) / sum(accounts, ({ fair }) => fair)) || 0;
    for (const account of accounts) account.rate = inUse * account.fair - account.held;
  }
}

export function saveCreditIfDue(state: SharesState, { name: pool, classes, kinds }: Pool, now: number): void {
  if (!classes.hasUnsavedCredit || (kinds.size > 0 && now - (classes.savedAt ?? now) < SAVE_EVERY_MS)) return;
  const accounts = classes.all.flatMap(({ name: className, accounts }) =>
    [...accounts]
      .filter(([, { credit }]) => credit !== 0)
      .map(([yardstick, { credit, meanCost }]) => ({ className, yardstick, credit, meanCost })),
  );
  const stored = { pool, savedAt: now, accounts };
  state.credits.set(pool, stored);
  state.effects.journal.creditChanged(stored);
  Object.assign(classes, { savedAt: now, hasUnsavedCredit: false });
}

/** Does nothing after a pool's first survey. */
export function restoreCredit({ credits, settings }: SharesState, { name, classes }: Pool, now: number): void {
  if (classes.savedAt !== undefined) return;
  classes.savedAt = now;
  const { accounts = [], savedAt = now } = credits.get(name) ?? {};
  const halfLifeMs = settings.repaymentHalfLifeMs || Number.POSITIVE_INFINITY;
  for (const { className, yardstick, credit, meanCost } of accounts) {
    const own = classes.byName.get(className)?.accounts;
    const account = own?.get(yardstick) ?? newAccount(newYardstick({ name: yardstick }));
    own?.set(yardstick, account);
    Object.assign(account, { credit: credit * 0.5 ** (Math.max(0, now - savedAt) / halfLifeMs), meanCost });
  }
}
