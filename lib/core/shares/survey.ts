// Works out what is scarce in a pool, what each class is due of it, and by which yardstick each lane is judged.

import { sum } from "../../base/collections.js";
import { BOUNDS } from "../../model/bounds.js";
import type { Work } from "../../policy/fair-parts.js";
import { cutToFairParts, demandOf } from "../../policy/fair-parts.js";
import { withRepayment } from "../../policy/repayment.js";
import type { Account, Use, Yardstick } from "../common/accounts.js";
import { book, newAccount } from "../common/accounts.js";
import type { ClassTable, Kind, Lane, Pool, ShareClass } from "../common/entities.js";
import { slotsOf } from "../fleet/classes.js";
import { capacityOf } from "../fleet/placement.js";
import { amountUnder } from "./ceilings.js";
import { costOf, restoreCredit } from "./credit.js";
import type { SharesState } from "./state.js";
import type { Reading } from "./yardsticks.js";
import { findYardsticks } from "./yardsticks.js";

/** Lanes times yardsticks. A pool of at most this size is surveyed in every pass; a larger one pauses by its size. */
const SMALL = 64;
const SOON_MS = 250;
const LATEST_MS = 1_000;
/** Of one class, in use or not. */
const ACCOUNTS_KEPT = 2 * BOUNDS.yardsticks;

/** Lanes of one class that use the same yardsticks. */
interface Group extends Work<ShareClass> {
  own: number;
  lanes: { lane: Lane; amounts: readonly number[] }[];
}

/** Returns whether it was due. */
export function surveyIfDue(state: SharesState, pool: Pool, now: number): boolean {
  const { classes, version, kinds } = pool;
  classes.slots.total = slotsOf(pool);
  const last = classes.survey;
  if (last && kinds.size > 0 && Math.max(last.size, kinds.size) > SMALL) {
    const isOutdated = last.isLaneMissing || last.version !== version;
    const pauseMs = isOutdated ? Math.max(Math.min(last.size, SOON_MS), last.size / 4) : last.size;
    if (now - last.at < Math.min(pauseMs, LATEST_MS)) return false;
  }
  restoreCredit(state, pool, now);
  classes.survey = { at: now, version, size: survey(state, pool), isLaneMissing: false };
  return true;
}

/** Returns its size. */
function survey(state: SharesState, pool: Pool): number {
  const { classes } = pool;
  const kinds = [...pool.kinds].filter((kind) => kind.lanes.size > 0);
  const { yardsticks, readingOf } = findYardsticks(state, pool, kinds);
  const groups = classes.all.flatMap((shareClass) => groupsOf(state, shareClass, readingOf));
  const supplies = yardsticks.map((yardstick) => ({
    total: yardstick.total,
    ceilingOf: ({ ceiling }: ShareClass): number => amountUnder(ceiling, yardstick),
  }));
  cutToFairParts(supplies, groups);

  classes.yardsticks = yardsticks;
  clearAccounts(classes);
  for (const group of groups) enter(group, yardsticks);
  // A reservation may outlive its lane by a moment.
  for (const { lane } of pool.reservations) book(lane.uses, "reserved", lane.kind.members);
  for (const yardstick of yardsticks) settle(state, yardstick);
  for (const { slots, overallPercent } of classes.isByPercent ? classes.all : [])
    slots.target = (classes.slots.total * overallPercent) / 100;

  // A class that is alone competes with nobody, and its own order decides everything.
  const isContested = groups.some(({ branch }) => branch !== groups[0]?.branch);
  for (const group of groups) {
    const scarce = yardsticks[isContested ? scarcestOf(group, yardsticks) : 0];
    for (const { lane } of group.lanes) lane.judge = lane.uses.find((use) => use.account.yardstick === scarce) as Use;
  }
  // What a ceiling keeps from a class is scarce too, but no reason to judge other classes by it.
  for (const [index, yardstick] of yardsticks.entries())
    yardstick.isScarce ||= groups.some(({ allowed }) => allowed[index] !== 1);
  return sum(kinds, (kind) => kind.lanes.size) * yardsticks.length;
}

function groupsOf(state: SharesState, shareClass: ShareClass, readingOf: (kind: Kind) => Reading): Group[] {
  if (shareClass.lanes.size === 0) return [];
  const groups = new Map<string, Group>();
  const isByPriority = shareClass.order === "fair" || shareClass.order === "queues";
  for (const lane of shareClass.lanes.values()) {
    const { amounts, own, sort } = readingOf(lane.kind);
    const priority = isByPriority && shareClass.lanes.size > 1 ? (lane.queue.first()?.best.priority ?? 0) : 0;
    const group = groups.get(sort) ?? {
      branch: shareClass,
      priority,
      wants: amounts.map(() => 0),
      allowed: amounts.map(() => 1),
      own,
      lanes: [],
    };
    groups.set(sort, group);
    group.lanes.push({ lane, amounts });
    group.priority = Math.max(group.priority, priority);
    const tasks = wantedBy(state, lane) / lane.kind.slots;
    amounts.forEach((amount, index) => {
      group.wants[index] = (group.wants[index] ?? 0) + tasks * amount;
    });
  }
  return [...groups.values()];
}

/** In slots. What no worker could give it does not count, or the class would be owed what it can never have. */
function wantedBy(state: SharesState, { shareClass, kind, running, waiting }: Lane): number {
  if (shareClass.isPaused || waiting === 0) return running;
  return Math.max(running, Math.min(running + waiting, capacityOf(state, kind)));
}

function clearAccounts({ byName, all, slots, yardsticks }: ClassTable): void {
  for (const { accounts } of byName.values()) {
    // The oldest go, so that a label for each build does not fill the memory.
    for (const name of accounts.size > ACCOUNTS_KEPT ? [...accounts.keys()].slice(1, 1 - ACCOUNTS_KEPT) : [])
      accounts.delete(name);
    for (const account of accounts.values()) {
      account.held = account.reserved = account.demand = account.fair = account.due = account.target = account.rate = 0;
      account.smallest = Number.POSITIVE_INFINITY;
    }
  }
  slots.accounts = all.map((shareClass) => shareClass.slots);
  for (const yardstick of yardsticks) yardstick.grain = Number.POSITIVE_INFINITY;
}

/** Books the group's fair amounts, and what its lanes hold. */
function enter(group: Group, yardsticks: readonly Yardstick[]): void {
  const part = Math.min(...group.allowed);
  const accounts = yardsticks.map((yardstick, index) => {
    if (!group.lanes[0]?.amounts[index]) return undefined;
    const account = openAccount(group.branch, yardstick, true);
    account.fair += part * (group.wants[index] ?? 0);
    account.demand += demandOf(group, index);
    return account;
  });
  for (const { lane, amounts } of group.lanes) {
    const { slots, members } = lane.kind;
    const uses: Use[] = [];
    accounts.forEach((account, index) => {
      if (!account) return;
      const amount = amounts[index] ?? 0;
      uses.push({ account, amount });
      account.smallest = Math.min(account.smallest, amount * members);
      if (lane.waiting > 0) account.yardstick.grain = Math.min(account.yardstick.grain, amount * members);
    });
    lane.uses = uses;
    lane.isSurveyed = true;
    book(uses, "held", lane.running / slots);
  }
}

function openAccount(shareClass: ShareClass, yardstick: Yardstick, isLeaf: boolean): Account {
  const account = shareClass.accounts.get(yardstick.name) ?? newAccount(yardstick);
  if (account.yardstick === yardstick && shareClass.accounts.has(yardstick.name)) return account;
  shareClass.accounts.delete(yardstick.name);
  shareClass.accounts.set(yardstick.name, account);
  account.yardstick = yardstick;
  account.ceiling = shareClass.ceiling;
  account.parent = shareClass.parent && openAccount(shareClass.parent, yardstick, false);
  if (isLeaf) yardstick.accounts.push(account);
  return account;
}

/** Turns fair amounts into what is due, for the classes and those above them. */
function settle({ settings }: SharesState, yardstick: Yardstick): void {
  const active = yardstick.accounts.filter(({ smallest }) => Number.isFinite(smallest));
  for (const account of active) {
    // Equal amounts must come out exactly equal, or rounding would decide ties.
    account.fair = Math.round(account.fair * 2 ** 32) / 2 ** 32;
    account.demand = Math.min(account.demand, amountUnder(account.ceiling, yardstick));
  }
  const dueTo = settings.repaymentHalfLifeMs > 0 ? withRepayment(active) : ({ fair }: Account) => fair;
  for (const account of active) {
    account.target = dueTo(account);
    for (let it: Account | undefined = account; it; it = it.parent) it.due += account.target;
  }
  yardstick.isScarce = sum(active, ({ fair }) => fair) > yardstick.total * (1 - 1e-6);
  if (!Number.isFinite(yardstick.grain)) yardstick.grain = 1;
  if (active.length > 0) yardstick.largestCost = Math.max(...active.map(costOf));
}

/**
 * The one that cuts the group shortest. If none does, it is one that others use up; or else the group's own, if only
 * some workers have that, so that tasks which could run anywhere do not crowd it out.
 */
function scarcestOf({ allowed, wants, own }: Group, yardsticks: readonly Yardstick[]): number {
  const least = Math.min(...allowed);
  if (least < 1) return allowed.lastIndexOf(least);
  if (own > 0 && yardsticks[own]?.isScarce) return own;
  const full = wants.findLastIndex((amount, index) => amount > 0 && yardsticks[index]?.isScarce);
  if (full > 0) return full;
  return yardsticks[own]?.isNarrow ? own : 0;
}
