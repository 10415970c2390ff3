// Room that is kept for a lane's next task, whether it is being freed by waiting or by stopping others.

import { minutes } from "../../base/time.js";
import { book } from "../common/accounts.js";
import type { Lane, Pool, Reservation } from "../common/entities.js";
import { takesWork } from "../fleet/fleet.js";
import { couldRun } from "../fleet/matching.js";
import { headOf } from "../queue/ready-queue.js";
import { checkTimeLeft } from "../queue/time-limits.js";
import { ceilingInTheWay, slotCeilingOf } from "../shares/ceilings.js";
import { likelyEnds, membersByWorker, soonestRoom } from "./forecast.js";
import { start } from "./start.js";
import type { DispatchState } from "./state.js";

/** How long past its forecast a reservation is kept. */
const OVERRUN_MS = minutes(1);

export function reserve(state: DispatchState, reservation: Reservation): void {
  const { kind } = reservation.lane;
  for (const [worker, members] of membersByWorker(reservation.places)) {
    state.fleet.update(worker, () => worker.capacity.claim(reservation, kind.amounts, members));
  }
  state.limits.claim(reservation, kind.limits, kind.members);
  kind.pool.reservations.add(reservation);
  count(reservation, 1);
}

/**
 * Where room is expected soonest. Returns whether there is such a place. A worker takes one such reservation at a time:
 * several would leave it nothing to backfill, and a large machine would stand half empty.
 */
export function reserveSoonest(state: DispatchState, lane: Lane, now: number): boolean {
  const room = soonestRoom(state, lane.kind, likelyEnds(state, now), now, (worker) => !worker.capacity.isClaimed);
  if (room) reserve(state, { lane, places: room.places, startsBy: room.at, expiresAt: room.at + OVERRUN_MS });
  return room !== undefined;
}

export function release(state: DispatchState, reservation: Reservation): void {
  for (const worker of new Set(reservation.places))
    state.fleet.update(worker, () => worker.capacity.release(reservation));
  state.limits.release(reservation);
  reservation.lane.kind.pool.reservations.delete(reservation);
  count(reservation, -1);
}

/** Starts the tasks whose room is clear, and gives up what is no longer wanted. Returns how many of both. */
export function honourReservations(state: DispatchState, pool: Pool, now: number): number {
  const before = [...pool.reservations];
  if (before.length === 0) return 0;
  for (const reservation of before.toReversed()) if (!isWanted(state, reservation)) release(state, reservation);
  for (const reservation of pool.reservations) {
    const { lane, places } = reservation;
    const isClear = places.every((worker) => worker.capacity.meets(reservation)) && state.limits.meets(reservation);
    if (!isClear || ceilingInTheWay(lane, ({ held }) => held)) continue;
    // An earlier start may have taken its task through another pool.
    const step = headOf(lane);
    release(state, reservation);
    if (step && places.length === 0) reserveSoonest(state, lane, now);
    else if (step && places.every((worker) => checkTimeLeft(state, worker, step, now)))
      start(state, lane, step, places, now);
  }
  return before.filter((reservation) => !pool.reservations.has(reservation)).length;
}

function isWanted(state: DispatchState, { lane, places }: Reservation): boolean {
  const { kind, shareClass } = lane;
  return (
    lane.reserved <= lane.waiting &&
    !shareClass.isPaused &&
    kind.size <= slotCeilingOf(shareClass, kind.pool) &&
    kind.limits.every(([name]) => state.limits.unclaimedOf(name) >= 0) &&
    places.every((worker) => takesWork(worker) && couldRun(worker, kind))
  );
}

function count({ lane }: Reservation, sign: 1 | -1): void {
  lane.reserved += sign * lane.kind.size;
  book(lane.uses, "reserved", sign * lane.kind.members);
}
