// When running tasks are expected to end, and so when room will be free.

import { type Amounts, copiesIn } from "../../model/resources.js";
import { addAmounts } from "../common/capacity.js";
import type { Attempt, Kind, Worker } from "../common/entities.js";
import { knownMs, UNKNOWN_DURATION_MS } from "../queue/duration-history.js";
import type { QueueState } from "../queue/state.js";

/** Enough to find a good place, and few enough to look at within a tick. */
const WORKERS_COMPARED = 200;

export type EndOf = (attempt: Attempt) => number;

/** For choosing between workers. One that has overrun is taken to need as long again. */
export function likelyEnds(state: QueueState, now: number): EndOf {
  return ({ task, startedAt, stop }) => {
    const end = startedAt + (knownMs(state, task.step) ?? UNKNOWN_DURATION_MS);
    if (stop) return now;
    return end >= now ? end : now + (now - startedAt);
  };
}

/** The times at which the worker has room for one more such task, and the next, up to `most` of them. */
function timesOfRoom(
  worker: Worker,
  amounts: Amounts,
  roomOf: (name: string, size: number) => number,
  most: number,
  endOf: EndOf,
  now: number,
): number[] {
  const freed = new Map<string, number>();
  const times: number[] = [];
  const note = (at: number): void => {
    const copies = Math.min(
      most,
      copiesIn(amounts, (name, size) => roomOf(name, size) + (freed.get(name) ?? 0)),
    );
    while (times.length < copies) times.push(Math.max(at, now));
  };
  note(now);
  const ends = [...worker.attempts].map((attempt) => ({ attempt, at: endOf(attempt) }));
  for (const { attempt, at } of ends.filter((end) => Number.isFinite(end.at)).sort((a, b) => a.at - b.at)) {
    if (times.length === most) break;
    addAmounts(freed, attempt.kind.amounts, 1);
    note(at);
  }
  return times;
}

/** Where, and when, there will soonest be room that nobody has reserved. */
export function soonestRoom(
  state: QueueState,
  kind: Kind,
  endOf: EndOf,
  now: number,
  accepts: (worker: Worker) => boolean = () => true,
): { places: Worker[]; at: number } | undefined {
  const offers: { worker: Worker; at: number }[] = [];
  let compared = 0;
  for (const worker of state.fleet.suitableFor(kind)) {
    if (!accepts(worker)) continue;
    const times = timesOfRoom(worker, kind.amounts, worker.capacity.openOf, kind.members, endOf, now);
    for (const at of times) offers.push({ worker, at });
    if (times.length > 0 && ++compared >= WORKERS_COMPARED + kind.members) break;
  }
  const soonest = offers.sort((a, b) => a.at - b.at).slice(0, kind.members);
  const last = soonest[kind.members - 1];
  return last && { places: soonest.map((offer) => offer.worker), at: last.at };
}

/** When all the places will be free; NaN if that cannot be told. */
export function clearAt({ amounts }: Kind, places: readonly Worker[], endOf: EndOf, now: number): number {
  const times = [...membersByWorker(places)].map(([worker, members]) => {
    return timesOfRoom(worker, amounts, worker.capacity.freeOf, members, endOf, now)[members - 1] ?? Number.NaN;
  });
  return Math.max(...times);
}

export function membersByWorker(places: readonly Worker[]): Map<Worker, number> {
  const members = new Map<Worker, number>();
  for (const worker of places) members.set(worker, (members.get(worker) ?? 0) + 1);
  return members;
}
