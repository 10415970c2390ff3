// Whether the failures at one commit show that the task is broken there, and what to run if they do not yet.

import type { Commit, Tally } from "../model/repo/repo.js";
import { hasFlaked, isBeyondDoubt, wantsPasses } from "./flakes.js";

export type Node = Pick<Commit, "hash" | "parents">;

export interface Evidence {
  /** Over all commits. */
  tally: Tally;
  /** "confirmed" is red twice. A commit that was ever green is green. */
  colourOf(hash: string): "green" | "red" | "confirmed" | undefined;
  countsAt(hash: string): { passes: number; failures: number };
  isRunning(hash: string): boolean;
  /** Whether the task could be run there now, whatever is known of it. */
  isTestable(hash: string): boolean;
}

export interface Verdict {
  stage: "found" | "confirming" | "weighing" | "untestable" | "too flaky";
  /** Where to run the task next, unless a run is under way. */
  next?: string;
}

/** At one commit. It is enough for a task that fails two runs in three. */
const MOST_RUNS = 30;

/** `goodParent` is one at which the task has passed. */
export function verdictAt(
  suspect: string,
  { goodParent, isContradicted = false }: { goodParent?: string; isContradicted?: boolean },
  { tally, countsAt, isRunning, isTestable }: Evidence,
): Verdict {
  const runAt = (stage: Verdict["stage"], next: string): Verdict => {
    if (isRunning(next)) return { stage };
    return isTestable(next) ? { stage, next } : { stage: "untestable" };
  };
  const { failures } = countsAt(suspect);
  if (failures < 2) return runAt("confirming", suspect);
  if (!hasFlaked(tally) && !isContradicted) return { stage: "found" };
  if (isRunning(suspect) || (goodParent && isRunning(goodParent))) return { stage: "weighing" };

  const before = countsAt(goodParent ?? "");
  const parent = goodParent && isTestable(goodParent) && before.passes + before.failures < MOST_RUNS && goodParent;
  if (!isBeyondDoubt(failures, tally, isContradicted)) {
    if (failures >= MOST_RUNS) return { stage: "too flaky" };
    return runAt("weighing", parent && wantsPasses(failures, tally) ? parent : suspect);
  }
  // If the parent cannot pass again, it is the world that has changed and not the code.
  return parent && before.passes < 2 ? runAt("weighing", parent) : { stage: "found" };
}

export function isRed(evidence: Evidence, hash: string): boolean {
  return (evidence.colourOf(hash) ?? "green") !== "green";
}

/** Whether the nearest commits after it that have been run are all green. `commits` has each before its parents. */
export function isContradicted(commits: readonly Node[], suspect: string, evidence: Evidence): boolean {
  const untested = new Set([suspect]);
  let hasGreen = false;
  for (let index = commits.findIndex(({ hash }) => hash === suspect) - 1; index >= 0; index--) {
    const { hash, parents } = commits[index] as Node;
    if (!parents.some((parent) => untested.has(parent))) continue;
    if (isRed(evidence, hash)) return false;
    if (evidence.colourOf(hash)) hasGreen = true;
    else untested.add(hash);
  }
  return hasGreen;
}
