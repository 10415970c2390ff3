// Other tasks take each slot or limit as it frees, so one that needs several at once would never find them all free.

import { seconds } from "../../base/time.js";
import { BOUNDS } from "../../model/bounds.js";
import { copiesIn } from "../../model/resources.js";
import { needsSeveral } from "../../policy/requirements.js";
import type { Job, Kind, Lane, Pool } from "../common/entities.js";
import { capacityOf } from "../fleet/placement.js";
import { bestLane } from "../queue/lane-order.js";
import { queueOf, waitingSince } from "../queue/ready-queue.js";
import { ceilingInTheWay, heldAndReserved } from "../shares/ceilings.js";
import { costOf } from "../shares/credit.js";
import { fitsInDue, isBelowDue, isContested, isInDebt, isJudgedBySlots, sizeOfNext } from "../shares/dues.js";
import { mayStart } from "./demand.js";
import { release, reserve, reserveSoonest } from "./reservations.js";
import type { DispatchState } from "./state.js";

const SEARCHES_A_TICK = 10;
const SEARCH_AGAIN_MS = seconds(5);

export function reserveForStarving(state: DispatchState, pool: Pool, now: number): void {
  for (const reservation of pool.reservations) if (reservation.expiresAt <= now) release(state, reservation);
  const starving = starvingLanes(state, pool, now);
  if (starving.length === 0) return;
  // Limits that an earlier lane waits to reserve. Otherwise later ones could keep each of them reserved in turn.
  const spokenFor = new Set<string>();

  let searches = 0;
  for (const lane of starving) {
    const { kind } = lane;
    if (kind.limits.some(([name]) => spokenFor.has(name))) continue;
    while (
      searches < SEARCHES_A_TICK &&
      pool.reservations.size < BOUNDS.reservations &&
      couldUseRoom(state, lane, now)
    ) {
      const isPassed = isOvertakenAtLimit(state, lane, now);
      if (!hasLimitsToReserve(state, kind, isPassed)) {
        if (isPassed) for (const [name] of kind.limits) spokenFor.add(name);
        break;
      }
      if (!isPassed && !isOwedRoom(state, lane, now) && !isOvertaken(state, lane, now)) break;
      searches++;
      // No worker idles for a task that a limit or a ceiling holds back. It gets its place once those are clear.
      if (!mayStart(state, lane))
        reserve(state, { lane, places: [], startsBy: now, expiresAt: Number.POSITIVE_INFINITY });
      else if (!reserveSoonest(state, lane, now)) lane.futileUntil = now + SEARCH_AGAIN_MS;
    }
  }
}

function unservedSince(lane: Lane): number {
  return Math.max(waitingSince(lane), lane.startedAt ?? 0);
}

/** The longest waiting first. At a limit it is the longest unserved, or old backlogs could keep it reserved in turn. */
function starvingLanes(state: DispatchState, pool: Pool, now: number): Lane[] {
  const starving: { lane: Lane; since: number }[] = [];
  for (const kind of pool.kinds) {
    for (const lane of kind.lanes) {
      if (lane.waiting <= lane.reserved) continue;
      const since = needsSeveral(kind) ? waitingSince(lane) : unservedSince(lane);
      if (now - since >= state.settings.starvationThresholdMs || isCrowdedOut(lane))
        starving.push({ lane, since: kind.limits.length > 0 ? unservedSince(lane) : since });
    }
  }
  return starving.sort((a, b) => a.since - b.since).map(({ lane }) => lane);
}

/** Nothing is kept for a task that could not use it. */
function couldUseRoom(state: DispatchState, lane: Lane, now: number): boolean {
  const { kind, shareClass } = lane;
  return (
    lane.waiting > lane.reserved &&
    !shareClass.isPaused &&
    now >= (lane.futileUntil ?? now) &&
    !ceilingInTheWay(lane, ({ reserved }) => reserved) &&
    capacityOf(state, kind) >= kind.size
  );
}

/** One limit that is taken one at a time comes round by itself, unless others take it first. */
function hasLimitsToReserve({ limits }: DispatchState, kind: Kind, isPassed: boolean): boolean {
  const comesRound = !isPassed && kind.members === 1 && kind.limits.every(([, amount]) => amount === 1);
  return copiesIn(kind.limits, comesRound ? limits.openOf : limits.unclaimedOf) >= kind.members;
}

/** Its class is owed the room, and the much smaller tasks of others take each piece of that as it frees. */
function isCrowdedOut(lane: Lane): boolean {
  const { account } = lane.judge;
  return sizeOfNext(lane) > 2 * account.yardstick.grain && fitsInDue(lane) && isContested(account);
}

/** It has only some of the workers, and tasks that are judged by other yardsticks go ahead of it on those. */
function isShutOut(state: DispatchState, lane: Lane, now: number): boolean {
  const { slots, yardsticks } = lane.kind.pool.classes;
  const isNarrow = yardsticks.length > 1 && capacityOf(state, lane.kind) < slots.total;
  return isNarrow && isContested(lane.shareClass.slots) && neglectedSince(state, lane, now) <= now;
}

/**
 * By other classes. A task that takes its class past its due leaves a debt, so it must be the class's only one and
 * the last must have been paid for, or the class must have saved up for it.
 */
function isOwedRoom(state: DispatchState, lane: Lane, now: number): boolean {
  const { account } = lane.judge;
  if (!isBelowDue(account, account.reserved) || !(needsSeveral(lane.kind) || isShutOut(state, lane, now))) return false;
  if (now - waitingSince(lane) < state.settings.starvationThresholdMs) return isCrowdedOut(lane);
  if (fitsInDue(lane)) return true;
  if (heldAndReserved(account) === 0) return !isInDebt(account);
  // Clearing several workers again and again would leave too much of them idle.
  return lane.kind.members === 1 && account.credit >= costOf(account) / 1_000;
}

/** Since when it has been unserved, if that is for the whole threshold and nothing is kept for it. */
function neglectedSince(state: DispatchState, lane: Lane, now: number): number {
  const since = unservedSince(lane);
  return lane.reserved === 0 && now - since >= state.settings.starvationThresholdMs ? since : Number.POSITIVE_INFINITY;
}

/** Under the order "even", a priority means nothing to other requestors. */
function isOutrankedBy(lane: Lane, rival: Pick<Job, "priority" | "requestor"> | undefined): boolean {
  const own = queueOf(lane).first()?.best.job;
  if (!own || !rival || rival.priority <= own.priority) return false;
  return lane.shareClass.order !== "even" || rival.requestor.name === own.requestor.name;
}

/** Where it needs only the one limit, it is passed by right while its class is in debt, or by a higher priority of that. */
function isOvertakenAtLimit(state: DispatchState, lane: Lane, now: number): boolean {
  const { kind, shareClass, judge } = lane;
  return kind.limits.some(([name]) => {
    const taker = state.dispatch.limitTakers.get(name);
    if (!taker || taker.at <= neglectedSince(state, lane, now)) return false;
    if (kind.limits.length > 1) return true;
    if (taker.requestor.className === shareClass.name) return !isOutrankedBy(lane, taker);
    return !(judge.account.yardstick.isLimit && isInDebt(judge.account));
  });
}

/** By other tasks of its own class, and not by right: of priority if it needs several things, or else of order. */
function isOvertaken(state: DispatchState, lane: Lane, now: number): boolean {
  const { shareClass, kind, judge } = lane;
  const since = neglectedSince(state, lane, now);
  if ((shareClass.startedAt ?? 0) <= since) return false;
  const served = [...shareClass.servedLanes].filter((other) => other !== lane && (other.startedAt ?? 0) > since);
  // What its class starts elsewhere does not take the scarce thing from it.
  const rivals = served.filter((other) => other.uses.some(({ account }) => account === judge.account));
  if (rivals.length === 0 && !isJudgedBySlots(lane)) return false;
  const rival = bestLane(rivals);
  if (needsSeveral(kind)) return !isOutrankedBy(lane, rival && queueOf(rival).first()?.best.job);
  return rival !== undefined && bestLane([rival, lane]) === lane;
}
