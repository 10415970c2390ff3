// Reserved room need not stand empty: a task that will have ended before the reservation starts may use it.

import { copiesIn, SLOTS } from "../../model/resources.js";
import { addAmounts } from "../common/capacity.js";
import type { Lane, Pool, Reservation, Step, Worker } from "../common/entities.js";
import { takesWork } from "../fleet/fleet.js";
import { kindsFor } from "../fleet/matching.js";
import { knownMs, UNKNOWN_DURATION_MS } from "../queue/duration-history.js";
import { headOf, stepsNearFront } from "../queue/ready-queue.js";
import { checkTimeLeft } from "../queue/time-limits.js";
import { mayStart } from "./demand.js";
import { clearAt, type EndOf, likelyEnds } from "./forecast.js";
import { start } from "./start.js";
import type { DispatchState } from "./state.js";

export function backfill(state: DispatchState, pool: Pool, now: number): void {
  const endOf = earlyEnds(state, now);
  const deadlines = new Map<Worker, number>();
  for (const reservation of pool.reservations) {
    const startsBy = bringForward(reservation, endOf, now);
    for (const worker of reservation.places)
      deadlines.set(worker, Math.min(startsBy, deadlines.get(worker) ?? startsBy));
  }
  const shortest = new Map<Lane, Candidate | undefined>();
  for (const [worker, deadline] of deadlines) {
    while (deadline > now && takesWork(worker) && worker.capacity.freeOf(SLOTS) > 0) {
      const spareOf = spareAt(worker, deadline, endOf);
      const fitting = lanesThatFit(state, worker).flatMap((lane) => {
        if (!shortest.has(lane)) shortest.set(lane, shortestIn(state, lane));
        const short = shortest.get(lane);
        const fitsBesideReservation = copiesIn(lane.kind.amounts, spareOf) > 0;
        const endsInTime = short && now + short.ms <= deadline ? short.step : undefined;
        const step = fitsBesideReservation ? headOf(lane) : endsInTime;
        return step && checkTimeLeft(state, worker, step, now)
          ? { lane, step, ms: knownMs(state, step) ?? UNKNOWN_DURATION_MS }
          : [];
      });
      const loadOf = ({ judge: { account } }: Lane): number => account.held / account.due;
      const [next] = fitting.sort((a, b) => loadOf(a.lane) - loadOf(b.lane) || a.ms - b.ms);
      if (!next) break;
      start(state, next.lane, next.step, [worker], now);
      // The step may wait in other lanes too.
      for (const [lane, candidate] of shortest) if (candidate?.step === next.step) shortest.delete(lane);
    }
  }
}

/** A task of unknown length may end at any moment. */
function earlyEnds(state: DispatchState, now: number): EndOf {
  const likely = likelyEnds(state, now);
  return (attempt) => (knownMs(state, attempt.task.step) === undefined ? now : likely(attempt));
}

/** It only ever moves earlier, so nothing can put it off. */
function bringForward(reservation: Reservation, endOf: EndOf, now: number): number {
  if (reservation.startsBy === undefined || reservation.startsBy <= now) return now;
  const at = clearAt(reservation.lane.kind, reservation.places, endOf, now);
  reservation.startsBy = Math.min(reservation.startsBy, Number.isNaN(at) ? now : at);
  return reservation.startsBy;
}

/** What the worker will have left once its reservations have started. A task of any length may take that. */
function spareAt(worker: Worker, deadline: number, endOf: EndOf): (name: string, size: number) => number {
  const freed = new Map<string, number>();
  for (const attempt of worker.attempts) if (endOf(attempt) <= deadline) addAmounts(freed, attempt.kind.amounts, 1);
  return (name, size) => worker.capacity.openOf(name, size) + (freed.get(name) ?? 0);
}

function lanesThatFit(state: DispatchState, worker: Worker): Lane[] {
  return kindsFor(worker)
    .filter((kind) => kind.members === 1 && kind.lanes.size > 0 && copiesIn(kind.amounts, worker.capacity.freeOf) > 0)
    .flatMap((kind) => [...kind.lanes].filter((lane) => lane.reserved === 0 && mayStart(state, lane)));
}

interface Candidate {
  step: Step;
  ms: number;
}

function shortestIn(state: DispatchState, lane: Lane): Candidate | undefined {
  let best: Candidate | undefined;
  for (const step of stepsNearFront(lane)) {
    const ms = knownMs(state, step);
    if (ms !== undefined && (!best || ms < best.ms)) best = { step, ms };
  }
  return best;
}
