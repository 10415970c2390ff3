// How many brief tasks one slot is given at a time.

import { RELAY_MS } from "../model/farm/worker.js";

/** Beyond this, the round trip is a small part of the cost already. */
const LONGEST_RELAY = 32;
/** Tasks that fit fewer times into a relay gain little from it. */
const SHORTEST_RELAY = 5;
const WEIGHT_OF_LATEST = 0.1;

export function recentMsAfter(recentMs: number | undefined, runMs: number): number {
  return recentMs === undefined ? runMs : recentMs + (runMs - recentMs) * WEIGHT_OF_LATEST;
}

export function areBrief(recentMs = Number.POSITIVE_INFINITY): boolean {
  return recentMs * SHORTEST_RELAY <= RELAY_MS;
}

/** Relays shrink as the array runs out, so that no task waits in one while a slot is idle. */
export function relayLength(recentMs: number, unstarted: number, places: number): number {
  return Math.floor(Math.min(RELAY_MS / recentMs, unstarted / places, LONGEST_RELAY));
}
