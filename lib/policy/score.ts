// What running a task at a commit is worth. The formulas are those of Skia's task scheduler and of goperf.

import { days, hours } from "../base/time.js";
import { DEFAULT_WEIGHT, type Decay, type RunStatus, type ScoreTerms } from "../model/repo/repo.js";

/** Ranks a retry above halving a green pair of commits, and below testing a new commit. */
const FAILURE_BONUS = 0.75;
/** Outranks any backfill, which is below 2 plus the bonus, whatever its weight. */
export const CULPRIT_TERM = 3;
/** Of a commit past the end of the curve that is to run when there is nothing else. It keeps such commits in order. */
export const IDLE_DECAY = 1e-9;
/** Outranks the newest commit, unless that stands for eight or more. */
const TRY_BASE = 10;
const FORCED_BASE = 100;
const TRY_RETRY_FACTOR = 0.75;
/** A job that is tied to no commit ranks with a fresh try job, and so above backfill. */
export const UNTIED_SCORE = TRY_BASE * DEFAULT_WEIGHT;

export function scoreOf({ base, bonus, hours, decay, retry, weight, culprit }: ScoreTerms): number {
  return (base + bonus + hours) * decay * retry * weight + culprit;
}

/** Of a blamelist: 1 for the commit that was run, and 1/n for each of the others. */
export function testedness(commits: number): number {
  return commits > 0 ? 2 - 1 / commits : Math.sign(commits);
}

/** `stolenFrom` is the length of the list that the commits are taken from, or 0. An uncovered commit counts −1. */
export function testednessIncrease(commits: number, stolenFrom: number): number {
  if (commits <= 0 || stolenFrom < 0) return -1;
  if (stolenFrom === 0) return commits + testedness(commits);
  return commits === stolenFrom ? 0 : testedness(commits) + testedness(stolenFrom - commits) - testedness(stolenFrom);
}

/** Each further job that shares a run brings its weight nearer to 1. */
export function combinedWeight(weights: readonly number[]): number {
  return 1 - weights.reduce((rest, weight) => rest * (1 - (weight > 0 && weight <= 1 ? weight : DEFAULT_WEIGHT)), 1);
}

export function regularTerms(
  commits: number,
  victim: { status: RunStatus; blamelist: readonly string[] } | undefined,
  decay: number,
  weight: number,
): ScoreTerms {
  const base = testednessIncrease(commits, victim?.blamelist.length ?? 0);
  const bonus = victim?.status === "red" || victim?.status === "errored" ? FAILURE_BONUS : 0;
  return { base, bonus, hours: 0, decay, retry: 1, weight, culprit: 0 };
}

export function requestedTerms(kind: "forced" | "try", waitedMs: number, attempts: number, weight: number): ScoreTerms {
  const [base, retry] = kind === "try" ? [TRY_BASE, TRY_RETRY_FACTOR ** attempts] : [FORCED_BASE, 1];
  return { base, bonus: 0, hours: Math.max(0, waitedMs) / hours(1), decay: 1, retry, weight, culprit: 0 };
}

export function smoothstep(x: number, [x0, y0]: [number, number], [x1, y1]: [number, number]): number {
  const t = Math.min(1, Math.max(0, (x - x0) / (x1 - x0)));
  return y0 + (y1 - y0) * t ** 3 * (t * (6 * t - 15) + 10);
}

export function decayAt({ curve, afterOneDay, fromMs, toMs }: Decay, ageMs: number): number {
  if (curve === "smoothstep") return smoothstep(ageMs, [fromMs, 1], [toMs, 0]);
  return Math.max(0, 1 - ((1 - afterOneDay) * Math.max(0, ageMs)) / days(1));
}

/** goperf's priority from 0.9 at the first error to −1 at the last, as a multiplier. */
export function retryFactor(errors: number, maxErrors: number): number {
  return (smoothstep(errors, [1, 0.9], [maxErrors, -1]) + 1) / 2;
}
