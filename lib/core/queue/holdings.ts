// Requestors in a class go by what they hold, and then by who started least lately. For tasks that need something
// special only their like count, so that a requestor that is busy elsewhere still gets its turn on the macs.

import type { Holding } from "../../policy/order.js";
import type { Kind, Requestor } from "../common/entities.js";
import type { QueueState } from "./state.js";

/** Of one requestor. Beyond these, all that it holds counts. */
const SPECIALTIES_KEPT = 64;

export function holdingOf(requestor: Requestor, { specialty }: Kind): Holding {
  const { holdings, turn } = requestor;
  if (specialty === "") return requestor;
  if (!holdings.has(specialty) && holdings.size < SPECIALTIES_KEPT) holdings.set(specialty, { running: 0, turn });
  return holdings.get(specialty) ?? requestor;
}

export function addHeld(requestor: Requestor, kind: Kind, tasks: number): void {
  const holding = holdingOf(requestor, kind);
  requestor.running += tasks * kind.slots;
  if (holding !== requestor) holding.running += tasks * kind.slots;
}

export function takeTurn({ queue }: QueueState, requestor: Requestor, kind: Kind): void {
  holdingOf(requestor, kind).turn = ++queue.turns;
  requestor.turn = queue.turns;
}

/** Just ahead of whoever started last. At the very front, requestors that come and go could starve one that stays. */
export function newcomersTurn({ queue }: QueueState): number {
  return queue.turns - 0.5;
}
