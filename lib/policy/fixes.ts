// Finds the commit at which a task went back from red to green.

import { type Evidence, isRed, type Node, verdictAt } from "./verdict.js";

export interface FoundFix {
  /** The first commit after the break that is known to be green. */
  commit: string;
  /** Whether the commits just before it are red beyond doubt, so that it is the fix itself. */
  isExact: boolean;
  /** No commit of the main line had the break without the fix. */
  isOnBranch: boolean;
  /** Where a run would settle whether it is exact. */
  next?: string;
}

/** What the searches for the fixes of one task have in common. */
export interface Lineage {
  /** Those that have the task, each before its parents. */
  commits: readonly Node[];
  places: ReadonlyMap<string, number>;
  /** By a commit, the place of its newest child. */
  lastChildren: ReadonlyMap<string, number>;
  beforeHead: ReadonlySet<string>;
  mainLine: ReadonlySet<string>;
}

/** `head` is that of the main line. */
export function lineageOf(commits: readonly Node[], head: string): Lineage {
  const [places, lastChildren] = [new Map<string, number>(), new Map<string, number>()];
  for (const [place, { hash, parents }] of commits.entries()) {
    places.set(hash, place);
    for (const parent of parents) if (!lastChildren.has(parent)) lastChildren.set(parent, place);
  }
  return {
    commits,
    places,
    lastChildren,
    beforeHead: ancestorsOf(commits, head),
    mainLine: new Set(mainLineOf(commits, head)),
  };
}

export function fixOf(lineage: Lineage, broken: string, evidence: Evidence): FoundFix | undefined {
  const { commits, places, lastChildren, beforeHead, mainLine } = lineage;
  const [unmended, mended] = [new Set([broken]), new Set<string>()];
  const firstGreens: Node[] = [];
  // The walk ends with the last child of a commit that still has the break, so that an old break costs little.
  let end = lastChildren.get(broken) ?? commits.length;
  for (let place = (places.get(broken) ?? 0) - 1; place >= end; place--) {
    const node = commits[place] as Node;
    if (node.parents.some((parent) => mended.has(parent))) mended.add(node.hash);
    else if (!node.parents.some((parent) => unmended.has(parent))) continue;
    else if (evidence.colourOf(node.hash) === "green") {
      firstGreens.push(node);
      mended.add(node.hash);
    } else {
      unmended.add(node.hash);
      end = Math.min(end, lastChildren.get(node.hash) ?? end);
    }
  }
  // A fix on another branch does nothing for a main line that has the break.
  const fix = firstGreens.find(({ hash }) => !beforeHead.has(broken) || beforeHead.has(hash));
  if (!fix) return undefined;

  const verdicts = fix.parents
    .filter((parent) => unmended.has(parent) && parent !== broken)
    .map((parent) => (isRed(evidence, parent) ? verdictAt(parent, {}, evidence) : undefined));
  return {
    commit: fix.hash,
    isExact: verdicts.every((verdict) => verdict?.stage === "found"),
    isOnBranch: [...unmended].every((hash) => !mainLine.has(hash)),
    next: verdicts.find((verdict) => verdict?.stage === "weighing")?.next,
  };
}

function ancestorsOf(commits: readonly Node[], head: string): Set<string> {
  const reached = new Set([head]);
  for (const { hash, parents } of commits) if (reached.has(hash)) for (const parent of parents) reached.add(parent);
  return reached;
}

/** The head, its first parent, and so on. */
function mainLineOf(commits: readonly Node[], head: string): string[] {
  const line = [head];
  for (const { hash, parents } of commits) if (hash === line.at(-1)) line.push(parents[0] ?? "");
  return line;
}
