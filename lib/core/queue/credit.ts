import { type ClassDemand, sharesOf } from "../../policy/shares.js";
import type { Pool, ShareClass } from "../common/entities.js";
import { UNKNOWN_DURATION_MS } from "./duration-history.js";

/**
 * Credit is bounded at this many times the mean slot time of a task: enough to remember what one unusually long task cost the others,
 * and little enough that an old debt is soon paid.
 */
const CREDIT_IN_TASKS = 20;
const TASK_LENGTH_WINDOW = 10;

export function noteTaskLength(shareClass: ShareClass, runMs: number): void {
  const mean = shareClass.meanTaskMs ?? runMs;
  shareClass.meanTaskMs = mean + (runMs - mean) / TASK_LENGTH_WINDOW;
}

/** Books the time since the last pass. */
export function accrueCredit({ classes }: Pool, now: number): void {
  const elapsed = Math.max(0, now - (classes.accruedAt ?? now)) / 1_000;
  classes.accruedAt = now;
  const active = classes.all.filter((shareClass) => shareClass.held + shareClass.waiting > 0);
  if (active.length === 0) return;
  const longestMs = Math.max(...active.map((shareClass) => shareClass.meanTaskMs ?? UNKNOWN_DURATION_MS));
  const bound = (CREDIT_IN_TASKS * longestMs) / 1_000;
  // What is beyond the bound fades rather than being cut, so that two classes at the bound still take turns.
  const fading = Math.exp((-1_000 * elapsed) / Math.max(1, longestMs));
  for (const shareClass of classes.all) {
    shareClass.slotSeconds += shareClass.held * elapsed;
    const credit = shareClass.credit + (shareClass.fair - shareClass.held) * elapsed;
    const bounded = Math.max(-bound, Math.min(bound, credit));
    shareClass.credit = bounded + (credit - bounded) * fading;
  }
}

/** Fixes what the time until the next pass will be worth. A class without demand has a fair amount of 0. */
export function setRates(slots: number, demands: readonly (ClassDemand & { shareClass: ShareClass })[]): void {
  for (const { demand, fair } of sharesOf(slots, demands)) {
    demand.shareClass.fair = fair;
    demand.shareClass.held = demand.running;
  }
}
