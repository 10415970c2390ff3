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

/** `commits` are those that have the task, each before its parents. `head` is that of the main line. */
export function fixOf(
  commits: readonly Node[],
  broken: string,
  head: string,
  evidence: Evidence,
): FoundFix | undefined {
  const [after, mended] = [new Set([broken]), new Set<string>()];
  const firstGreens: Node[] = [];
  for (let index = commits.findIndex(({ hash }) => hash === broken) - 1; index >= 0; index--) {
    const node = commits[index] as Node;
    if (!node.parents.some((parent) => after.has(parent))) continue;
    after.add(node.hash);
    const isGreen = evidence.colourOf(node.hash) === "green";
    const wasMended = node.parents.some((parent) => mended.has(parent));
    if (isGreen && !wasMended) firstGreens.push(node);
    if (isGreen || wasMended) mended.add(node.hash);
  }
  // A fix on another branch does nothing for a main line that has the break.
  const onMain = firstGreens.length > 0 && after.has(head) ? ancestorsOf(commits, head) : undefined;
  const fix = firstGreens.find(({ hash }) => onMain?.has(hash) ?? true);
  if (!fix) return undefined;

  const verdicts = fix.parents
    .filter((parent) => after.has(parent) && parent !== broken)
    .map((parent) => (isRed(evidence, parent) ? verdictAt(parent, {}, evidence) : undefined));
  return {
    commit: fix.hash,
    isExact: verdicts.every((verdict) => verdict?.stage === "found"),
    isOnBranch: mainLineOf(commits, head).every((hash) => !after.has(hash) || mended.has(hash)),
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
