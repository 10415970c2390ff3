// A gang runs in rounds: its members start together, and the first that does not succeed ends the round for all.

import type { Setbacks } from "../../policy/retry.js";
import type { Attempt, Ending, Gang, Step, TaskRef } from "../common/entities.js";
import { leave } from "./occupancy.js";
import type { SagaState } from "./state.js";

/** A member starts only with a new round, which has no culprit yet. */
export function joinRound(gang: Gang, { step, ordinal }: TaskRef, address: string): void {
  gang.peers[ordinal - step.first] = address;
  gang.culprit = undefined;
}

/** The member leaves its worker. Its attempt stays open until the last of the gang has left. */
export function leaveRound(state: SagaState, gang: Gang, attempt: Attempt, ending: Ending, at: number): void {
  gang.ended.set(attempt, ending);
  leave(state, attempt, at);
  if (ending.outcome === "Succeeded" || gang.culprit) return;
  gang.culprit = attempt;
  stopOtherMembers(state, gang, attempt.task.step);
}

function stopOtherMembers(state: SagaState, gang: Gang, { job, first, end }: Step): void {
  for (let ordinal = first; ordinal < end; ordinal++) {
    const peer = job.tasks.get(ordinal)?.attempt;
    if (!peer || peer.stop || gang.ended.has(peer)) continue;
    peer.stop = "GangStopped";
    state.saga.toStop.add(peer);
  }
}

export function hasLeftRound(attempt: Attempt): boolean {
  return attempt.task.step.gang?.ended.has(attempt) ?? false;
}

/** Whose retries and losses the attempt uses up. A round counts once against its gang, through its culprit. */
export function chargedFor(attempt: Attempt): Setbacks | undefined {
  const { gang } = attempt.task.step;
  if (!gang) return attempt.task;
  return gang.culprit === attempt ? gang : undefined;
}
