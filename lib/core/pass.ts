import { allocate } from "../policy/allocate.js";
import { requeue } from "./apply.js";
import { start, tellToStop } from "./attempts.js";
import { contestForIdleSlots, reachableDemand } from "./demand.js";
import type { ShareClass } from "./entities.js";
import { nextReady } from "./ready-queue.js";
import { rebalanceIfDue } from "./rebalance.js";
import { runDueSchedules } from "./schedules.js";
import { chooseRunners, handOver } from "./sharing.js";
import { type State, slotsOf } from "./state.js";
import { enforceDeadlines } from "./workers.js";

export const TICK_MS = 250;

/** What time alone brings about, and a pass. */
export function tick(state: State, now: number): void {
  enforceDeadlines(state, now);
  endDelays(state, now);
  runDueSchedules(state, now);
  pass(state, now);
  rebalanceIfDue(state, now);
}

/** Acts on what has changed, and fills the idle slots. */
export function pass(state: State, now: number): void {
  state.classes.accrue(now);
  stopDoomed(state, now);
  chooseRunners(state);
  payDebts(state, now);
  // What one class is granted and cannot place goes to the others.
  while (state.fleet.idleSlots > 0 && shareIdleSlots(state, now) > 0);
  state.classes.setRates(slotsOf(state), reachableDemand(state));
}

function stopDoomed(state: State, now: number): void {
  for (const attempt of state.doomed) if (!handOver(state, attempt, now)) tellToStop(state, attempt);
  state.doomed.clear();
}

function endDelays(state: State, now: number): void {
  for (let task = state.delayed.first(); task && task.readyAt <= now; task = state.delayed.first()) {
    state.delayed.delete(task);
    requeue(task);
  }
}

/** Room made by a rebalance goes to the classes that it was made for. */
function payDebts(state: State, now: number): void {
  for (const shareClass of state.classes.all) {
    while (shareClass.owed > 0 && startNext(state, shareClass, now)) shareClass.owed--;
    if (state.preempting.size === 0) shareClass.owed = 0;
  }
}

/** Returns how many tasks started. */
function shareIdleSlots(state: State, now: number): number {
  const contest = contestForIdleSlots(state);
  if (!contest) return 0;
  const decisions = allocate(contest);
  const grants = contest.classes.map(({ shareClass }, index) => ({ shareClass, left: decisions[index]?.start ?? 0 }));
  const loadOf = ({ shareClass }: { shareClass: ShareClass }): number => shareClass.running / shareClass.percent;

  // Classes take turns, the neediest first, since two may be after the same few workers.
  for (let started = 0; ; ) {
    const open = grants.filter((grant) => grant.left > 0);
    if (open.length === 0) return started;
    const grant = open.reduce((a, b) => (loadOf(b) < loadOf(a) ? b : a));
    const isStarted = startNext(state, grant.shareClass, now);
    grant.left = isStarted ? grant.left - 1 : 0;
    if (isStarted) started++;
  }
}

function startNext(state: State, shareClass: ShareClass, now: number): boolean {
  const next = nextReady(shareClass);
  return next !== undefined && start(state, next, now);
}
