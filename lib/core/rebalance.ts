import { allocate } from "../policy/allocate.js";
import { sum } from "../policy/divide.js";
import { deficitOf, EPSILON, sharesOf, spreadOf, wholePart } from "../policy/shares.js";
import { preempt } from "./attempts.js";
import { type Demand, reachableDemand } from "./demand.js";
import type { Attempt, Lane, ShareClass } from "./entities.js";
import type { State } from "./state.js";

/** Once the spread has lasted, stops the newest tasks of the classes furthest above their share. */
export function rebalanceIfDue(state: State, now: number): void {
  if (!isUnbalanced(state)) {
    state.unbalancedSince = undefined;
    return;
  }
  state.unbalancedSince ??= now;
  if (now - state.unbalancedSince < state.settings.rebalanceMinDurationMs) return;
  state.unbalancedSince = undefined;

  const classes = demandsOf(state);
  const decisions = allocate({ slots: state.classes.running, rebalance: true, classes });
  const plans = classes.map(({ shareClass }, index) => ({ shareClass, start: 0, stop: 0, ...decisions[index] }));
  for (const { shareClass, start } of plans) shareClass.owed = start;
  const claims = plans.flatMap(({ shareClass, start }) => (start > 0 ? claimsOf(shareClass, start) : []));

  for (let { shareClass, stop } of plans) {
    for (const attempt of stop > 0 ? victimsIn(shareClass) : []) {
      const claim = claims.find(
        (it) => it.tasks > 0 && it.slots.left > 0 && attempt.worker.profile.kinds.has(it.lane.kind),
      );
      if (!claim) continue;
      claim.tasks--;
      claim.slots.left--;
      if (attempt.stop) state.preempting.add(attempt);
      else preempt(state, attempt, now);
      if (--stop === 0) break;
    }
  }
}

/** A task is stopped only for a waiting one that its worker could run. */
function claimsOf(shareClass: ShareClass, left: number): { lane: Lane; tasks: number; slots: { left: number } }[] {
  const slots = { left };
  return [...shareClass.lanes.values()].map((lane) => ({ lane, tasks: lane.waiting, slots }));
}

function demandsOf(state: State): Demand[] {
  return reachableDemand(state).map((demand) => ({ ...demand, waiting: Math.max(0, wholePart(demand.waiting)) }));
}

/**
 * A spread that no stop could mend, such as a lone class on borrowed slots, does not run the timer. If it did, the
 * first task of a newcomer would preempt at once, without the minimum duration's chance for slots to free up.
 */
function isUnbalanced(state: State): boolean {
  const threshold = state.settings.rebalanceThreshold;
  if (threshold === 0 || state.preempting.size > 0) return false;
  // Slots that are idle after a pass are of no use to any waiting task.
  const slots = state.classes.running;
  const shares = sharesOf(slots, demandsOf(state));
  return spreadOf(slots, shares) > threshold + EPSILON && sum(shares, deficitOf) > 0;
}

/** Stopping a task on a worker that takes no new ones would free nothing. One that is stopping anyway costs nothing. */
function victimsIn(shareClass: ShareClass): Attempt[] {
  return [...shareClass.attempts]
    .filter((attempt) => attempt.worker.state === "active")
    .reverse()
    .sort((a, b) => Number(!a.stop) - Number(!b.stop) || b.startedAt - a.startedAt);
}
