import { allocate } from "../policy/allocate.js";
import { sum } from "../policy/divide.js";
import { deficitOf, EPSILON, sharesOf, spreadOf } from "../policy/shares.js";
import { preempt } from "./attempts.js";
import type { Attempt, ShareClass } from "./entities.js";
import { type State, slotsOf } from "./state.js";

/** Once the spread has lasted, stops the newest tasks of the classes furthest above their share. */
export function rebalanceIfDue(state: State, now: number): void {
  if (!isUnbalanced(state)) {
    state.unbalancedSince = undefined;
    return;
  }
  state.unbalancedSince ??= now;
  if (now - state.unbalancedSince < state.settings.rebalanceMinDurationMs) return;
  state.unbalancedSince = undefined;

  const classes = state.classes.all;
  const decisions = allocate({ slots: slotsOf(state), rebalance: true, classes });
  classes.forEach((shareClass, index) => {
    const { start = 0, stop = 0 } = decisions[index] ?? {};
    shareClass.owed = start;
    for (const attempt of victimsIn(shareClass, stop)) {
      if (attempt.stop) state.preempting.add(attempt);
      else preempt(state, attempt, now);
    }
  });
}

/**
 * A spread that no stop could mend, such as a lone class on borrowed slots, does not run the timer. If it did, the
 * first task of a newcomer would preempt at once, without the minimum duration's chance for slots to free up.
 */
function isUnbalanced(state: State): boolean {
  const threshold = state.settings.rebalanceThreshold;
  if (threshold === 0 || state.preempting.size > 0) return false;
  const slots = slotsOf(state);
  const shares = sharesOf(slots, state.classes.all);
  return spreadOf(slots, shares) > threshold + EPSILON && sum(shares, deficitOf) > state.fleet.idleSlots;
}

/** Stopping a task on a worker that takes no new ones would free nothing. One that is stopping anyway costs nothing. */
function victimsIn(shareClass: ShareClass, count: number): Attempt[] {
  if (count === 0) return [];
  return [...shareClass.attempts]
    .filter((attempt) => attempt.worker.state === "active")
    .reverse()
    .sort((a, b) => Number(!a.stop) - Number(!b.stop) || b.startedAt - a.startedAt)
    .slice(0, count);
}
