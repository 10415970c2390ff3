import { allocate } from "../policy/allocate.js";
import { requeue } from "./apply.js";
import { start } from "./attempts.js";
import type { ShareClass } from "./entities.js";
import { nextReady } from "./ready-queue.js";
import { rebalanceIfDue } from "./rebalance.js";
import { type State, slotsOf } from "./state.js";
import { enforceDeadlines } from "./workers.js";

export const TICK_MS = 250;

/** What time alone brings about, and a pass. */
export function tick(state: State, now: number): void {
  enforceDeadlines(state, now);
  endDelays(state, now);
  pass(state, now);
  rebalanceIfDue(state, now);
}

/** Fills the idle slots. */
export function pass(state: State, now: number): void {
  state.classes.accrue(now);
  payDebts(state, now);
  shareIdleSlots(state, now);
  state.classes.setRates(slotsOf(state));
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
    shareClass.owed -= startTasks(state, shareClass, shareClass.owed, now);
    if (state.preempting.size === 0) shareClass.owed = 0;
  }
}

function shareIdleSlots(state: State, now: number): void {
  const classes = state.classes.all;
  if (state.fleet.idleSlots === 0 || classes.every((shareClass) => shareClass.waiting === 0)) return;
  const decisions = allocate({ slots: slotsOf(state), classes });
  classes.forEach((shareClass, index) => {
    startTasks(state, shareClass, decisions[index]?.start ?? 0, now);
  });
}

function startTasks(state: State, shareClass: ShareClass, count: number, now: number): number {
  for (let started = 0; started < count; started++) {
    const next = nextReady(shareClass);
    if (!next || !start(state, next.step, next.ordinal, now)) return started;
  }
  return count;
}
