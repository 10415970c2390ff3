// The entitlement and loan phases: idle room goes to the classes that are due it.

import { addTo } from "../../base/collections.js";
import { allocate } from "../../policy/allocate.js";
import type { Account } from "../common/accounts.js";
import type { Lane, Pool } from "../common/entities.js";
import { LaneOrder } from "../queue/lane-order.js";
import { fitsInDue, hasDueFor, isBelowDue, isInFunds, isJudgedBySlots, sizeOfNext } from "../shares/dues.js";
import { demandForIdleSlots, mayStart, placeableLanes } from "./demand.js";
import { honourReservations } from "./reservations.js";
import { startNext } from "./start.js";
import type { DispatchState } from "./state.js";

export function fillIdleSlots(state: DispatchState, pools: readonly Pool[], now: number): void {
  // A start in one pool can end a reservation in another, and so free room there.
  for (let changes = 1; changes > 0 && mayStartMore(state); ) {
    changes = 0;
    for (const pool of pools) {
      changes += honourReservations(state, pool, now) + shareIdleRoom(state, pool, now);
      if (mayStartMore(state)) continue;
      pool.servedAt = now;
      break;
    }
  }
  for (const pool of pools) pool.isFilling = !mayStartMore(state);
}

function mayStartMore({ budget }: DispatchState): boolean {
  return budget.allows("starts") && budget.allows("workers") && budget.allows("ranking");
}

/** An account's lanes in one round. */
interface Turn {
  account: Account;
  lanes: Lane[];
  /** Made when its turn first comes. */
  order?: LaneOrder;
  /** Slots that it may still take. */
  left: number;
  /** What its holding is measured against, and the least that a start adds to that. */
  weight: number;
  size: number;
  /** Breaks ties. */
  rank: number;
}

interface Contest {
  admits(lane: Lane): boolean;
  turnsOf(pool: Pool, lanes: readonly Lane[]): Turn[];
  /** The neediest first. */
  compare(a: Turn, b: Turn): number;
}

const FOR_SLOTS = { turnsOf: grantsOfSlots, compare: bySlotsHeld };
const FOR_OTHERS = { turnsOf: turnsByAccount, compare: byPartOfDue };

/** Tasks that need a scarce thing go first while their class is owed it, or others would take the slots beside it. */
const CONTESTS: readonly Contest[] = [
  { ...FOR_OTHERS, admits: (lane) => !isJudgedBySlots(lane) && isBelowDue(lane.judge.account) && isInFunds(lane) },
  { ...FOR_SLOTS, admits: (lane) => isJudgedBySlots(lane) && isInFunds(lane) },
  { ...FOR_OTHERS, admits: (lane) => !isJudgedBySlots(lane) && isInFunds(lane) },
  { ...FOR_SLOTS, admits: isJudgedBySlots },
  { ...FOR_OTHERS, admits: (lane) => !isJudgedBySlots(lane) },
];

/** Filling thousands of workers takes many passes. A class with few tasks does not wait that out for what it is due. */
const CONTESTS_WHILE_FILLING: readonly Contest[] = [
  ...CONTESTS.map((it) => ({ ...it, admits: (lane: Lane) => isSmallClaim(lane) && it.admits(lane) })),
  ...CONTESTS,
];

const FEW_TASKS = 20;

function isSmallClaim(lane: Lane): boolean {
  return lane.shareClass.waitingTasks <= FEW_TASKS && (lane.judge.account.held === 0 || fitsInDue(lane));
}

/** One round. What a class is granted and cannot place goes to the others in the next. Returns how much it did. */
function shareIdleRoom(state: DispatchState, pool: Pool, now: number): number {
  const placeable = pool.idleSlots > 0 ? placeableLanes(state, pool) : [];
  for (const contest of pool.isFilling ? CONTESTS_WHILE_FILLING : CONTESTS) {
    const lanes = placeable.filter(contest.admits);
    const changes = lanes.length > 0 ? takeTurns(state, pool, contest, contest.turnsOf(pool, lanes), now) : 0;
    if (changes > 0) return changes;
  }
  return 0;
}

/** One task at a time, since two classes may be after the same few workers. */
function takeTurns(state: DispatchState, pool: Pool, { admits, compare }: Contest, all: Turn[], now: number): number {
  // The neediest is last. A start changes the need of one class alone, so only that is put in its place again.
  const turns = all
    .filter(({ left }) => left > 0)
    .sort(compare)
    .reverse();
  let changes = 0;
  for (let turn = turns.pop(); turn && pool.idleSlots > 0 && mayStartMore(state); turn = turns.pop()) {
    turn.order ??= new LaneOrder(turn.lanes);
    const lane = turn.order.take();
    const move = lane && admits(lane) && mayStart(state, lane) ? startNext(state, lane, now) : "no room";
    if (lane && move !== "no room") {
      changes++;
      turn.order.put(lane);
      // A task may be larger than what is left of a grant; credit evens that out.
      if (move === "started") turn.left -= lane.kind.size;
    }
    if (turn.left <= 0 || turn.order.isEmpty) continue;
    const place = turns.findLastIndex((other) => (compare(turn, other) || turn.rank - other.rank) < 0);
    turns.splice(place + 1, 0, turn);
  }
  return changes;
}

function grantsOfSlots(pool: Pool, placeable: readonly Lane[]): Turn[] {
  const demand = demandForIdleSlots(pool, placeable);
  const decisions = allocate(demand);
  return demand.classes.map(({ shareClass, lanes, percent }, rank) => {
    return { account: shareClass.slots, lanes, left: decisions[rank]?.start ?? 0, weight: percent, size: 1, rank };
  });
}

function bySlotsHeld(a: Turn, b: Turn): number {
  return a.account.held / a.weight - b.account.held / b.weight || b.account.credit - a.account.credit;
}

function turnsByAccount(_: Pool, placeable: readonly Lane[]): Turn[] {
  const byAccount = new Map<Account, Lane[]>();
  for (const lane of placeable) addTo(byAccount, lane.judge.account, lane);
  return [...byAccount].map(([account, lanes], rank) => {
    const size = lanes.reduce((least, lane) => Math.min(least, sizeOfNext(lane)), Number.POSITIVE_INFINITY);
    return { account, lanes, left: Number.POSITIVE_INFINITY, weight: account.due, size, rank };
  });
}

/** What is wholly a class's own comes first, then what is split between classes, by credit, and then loans. */
function byPartOfDue(a: Turn, b: Turn): number {
  const [tier, byHeld, byCredit] = [tierOf(a), partOfDue(a) - partOfDue(b), creditOf(b) - creditOf(a)];
  // What only some workers have goes first, since other tasks can go elsewhere.
  const byChoice = Number(b.account.yardstick.isNarrow) - Number(a.account.yardstick.isNarrow);
  return tier - tierOf(b) || byChoice || (tier === SPLIT ? byCredit || byHeld : byHeld || byCredit);
}

const [OWN, SPLIT, LOAN] = [0, 1, 2];

function tierOf({ account, size }: Turn): number {
  if (hasDueFor(account, size)) return OWN;
  return isBelowDue(account) ? SPLIT : LOAN;
}

/** Halfway through its next task, so that large tasks and small are treated alike. */
function partOfDue({ account, size, weight }: Turn): number {
  return (account.held + size / 2) / weight;
}

function creditOf({ account }: Turn): number {
  return account.credit / account.yardstick.total;
}
