// Small tasks take each slot as it frees, so a large one would never see enough of them free at once.
import { LIMITS } from "../model/limits.js";
import { copiesIn } from "../model/resources.js";
import { seconds } from "../model/time.js";
import { isLarge } from "../policy/requirements.js";
import { EPSILON, sharesOf } from "../policy/shares.js";
import { capacityOf, reachableDemand } from "./demand.js";
import type { Step, Task } from "./entities.js";
import type { Lane, Pool, ShareClass } from "./farm-entities.js";
import { slotsOf } from "./matching.js";
import { ceilingOf, mayStart } from "./placement.js";
import { bestLane, headOf } from "./ready-queue.js";
import { release, reserve, reserveSoonest } from "./reservations.js";
import type { State } from "./state.js";

const SEARCHES_A_TICK = 10;
const SEARCH_AGAIN_MS = seconds(5);

export function reserveForLargeTasks(state: State, pool: Pool, now: number): void {
  for (const reservation of pool.reservations) if (reservation.expiresAt <= now) release(state, reservation);
  const starving = starvingLanes(state, pool, now);
  if (starving.length === 0) return;
  const shares = sharesOf(slotsOf(pool), reachableDemand(state, pool));
  const fairOf = new Map(shares.map(({ demand, fair }) => [demand.shareClass, fair]));

  let searches = 0;
  for (const lane of starving) {
    while (searches < SEARCHES_A_TICK && pool.reservations.size < LIMITS.reservations && canReserve(state, lane, now)) {
      if (!isOwed(lane.shareClass, fairOf.get(lane.shareClass) ?? 0) && !isOvertaken(state, lane, now)) break;
      searches++;
      // No worker idles for a task that a limit or a ceiling holds back. It gets its place once those are clear.
      if (!mayStart(state, lane))
        reserve(state, { lane, places: [], startsBy: now, expiresAt: Number.POSITIVE_INFINITY });
      else if (!reserveSoonest(state, lane, now)) lane.futileUntil = now + SEARCH_AGAIN_MS;
    }
  }
}

/** When its next task became ready. */
export function waitingSince(lane: Lane): number {
  const step = headOf(lane) as Step;
  const requeued: Task | undefined = step.requeued?.values().next().value;
  return (requeued ?? step).readyAt;
}

/** The longest waiting first. */
function starvingLanes(state: State, pool: Pool, now: number): Lane[] {
  const starving: { lane: Lane; since: number }[] = [];
  for (const kind of pool.kinds) {
    for (const lane of isLarge(kind) ? kind.lanes : []) {
      const since = lane.waiting > lane.reserved ? waitingSince(lane) : Number.POSITIVE_INFINITY;
      if (now - since >= state.settings.starvationThresholdMs) starving.push({ lane, since });
    }
  }
  return starving.sort((a, b) => a.since - b.since).map(({ lane }) => lane);
}

/** Nothing is kept for a task that could not use it. */
function canReserve(state: State, lane: Lane, now: number): boolean {
  const { kind, shareClass } = lane;
  // A limit that is taken one at a time comes round by itself.
  const roomOf =
    kind.members === 1 && kind.limits.every(([, amount]) => amount === 1)
      ? state.limits.openOf
      : state.limits.unclaimedOf;
  return (
    lane.waiting > lane.reserved &&
    shareClass.percent > 0 &&
    now >= (lane.futileUntil ?? now) &&
    shareClass.reserved + kind.size <= ceilingOf(shareClass, slotsOf(kind.pool)) &&
    copiesIn(kind.limits, roomOf) >= kind.members &&
    capacityOf(state, kind) >= kind.size
  );
}

/** By other classes. A task larger than its class's share leaves a debt, which is paid before the next. */
function isOwed({ running, reserved, credit }: ShareClass, fair: number): boolean {
  return running + reserved < fair - EPSILON && credit >= -EPSILON;
}

/** By smaller tasks of its own class, for the whole threshold, and not by right of priority. */
function isOvertaken(state: State, lane: Lane, now: number): boolean {
  const { shareClass } = lane;
  const since = Math.max(waitingSince(lane), lane.startedAt ?? 0);
  if (lane.reserved > 0 || now - since < state.settings.starvationThresholdMs) return false;
  const served = [...shareClass.lanes.values()].filter((other) => other !== lane && (other.startedAt ?? 0) > since);
  const priorityOf = (it: Lane | undefined): number => it?.queue.first()?.best.priority ?? Number.NEGATIVE_INFINITY;
  return (shareClass.startedAt ?? 0) > since && priorityOf(lane) >= priorityOf(bestLane(served));
}
