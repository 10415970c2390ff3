// Reserved room need not stand empty: a task that will have ended before the reservation starts may use it.

import { copiesIn, SLOTS } from "../model/resources.js";
import { start } from "./attempts.js";
import type { Step } from "./entities.js";
import type { Lane, Pool, Reservation, Worker } from "./farm-entities.js";
import { takesWork } from "./fleet.js";
import { clearAt, type EndOf, knownMs } from "./forecast.js";
import { mayStart } from "./placement.js";
import { stepsNearFront } from "./ready-queue.js";
import type { State } from "./state.js";
import { hasTimeFor } from "./time-limits.js";

export function backfill(state: State, pool: Pool, now: number): void {
  const deadlines = new Map<Worker, number>();
  for (const reservation of pool.reservations) {
    const startsBy = bringForward(state, reservation, now);
    for (const worker of reservation.places)
      deadlines.set(worker, Math.min(startsBy, deadlines.get(worker) ?? startsBy));
  }
  const shortest = new Map<Lane, Candidate | undefined>();
  for (const [worker, deadline] of deadlines) {
    while (deadline > now && takesWork(worker) && worker.stock.freeOf(SLOTS) > 0) {
      const fitting = lanesThatFit(state, worker).flatMap((lane) => {
        if (!shortest.has(lane)) shortest.set(lane, shortestIn(state, lane));
        const candidate = shortest.get(lane);
        const fits = candidate && now + candidate.ms <= deadline && hasTimeFor(state, worker, candidate.step, now);
        return fits ? { lane, step: candidate.step } : [];
      });
      const loadOf = ({ shareClass }: Lane): number => shareClass.running / shareClass.percent;
      const [next] = fitting.sort((a, b) => loadOf(a.lane) - loadOf(b.lane));
      if (!next) break;
      start(state, next.lane, next.step, [worker], now);
      // The step may wait in other lanes too.
      for (const [lane, candidate] of shortest) if (candidate?.step === next.step) shortest.delete(lane);
    }
  }
}

/** It only ever moves earlier, and a task of unknown length may end at any moment, so nothing can put it off. */
function bringForward(state: State, reservation: Reservation, now: number): number {
  if (reservation.startsBy === undefined || reservation.startsBy <= now) return now;
  const endOf: EndOf = ({ task, startedAt, stop }) => {
    const { definition } = task.step;
    return stop
      ? now
      : startedAt + (definition.service ? Number.POSITIVE_INFINITY : (state.durations.knownMs(definition) ?? 0));
  };
  reservation.startsBy = Math.min(
    reservation.startsBy,
    clearAt(reservation.lane.kind, reservation.places, endOf, now) || now,
  );
  return reservation.startsBy;
}

function lanesThatFit(state: State, { profile, stock }: Worker): Lane[] {
  return [...(profile?.kinds ?? [])]
    .filter((kind) => kind.members === 1 && kind.lanes.size > 0 && copiesIn(kind.amounts, stock.freeOf) > 0)
    .flatMap((kind) => [...kind.lanes].filter((lane) => lane.reserved === 0 && mayStart(state, lane)));
}

interface Candidate {
  step: Step;
  ms: number;
}

function shortestIn(state: State, lane: Lane): Candidate | undefined {
  let best: Candidate | undefined;
  for (const step of stepsNearFront(lane)) {
    const ms = knownMs(state, step);
    if (ms !== undefined && (!best || ms < best.ms)) best = { step, ms };
  }
  return best;
}
