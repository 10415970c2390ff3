// Finds the commit at which a task went from green to red, from all that its runs say, in a history with merges.
import type { Commit } from "../model/repo/repo.js";

type Node = Pick<Commit, "hash" | "parents">;

export interface Evidence {
  /** "confirmed" is red twice. A commit that was ever green is green. */
  colourOf(hash: string): "green" | "red" | "confirmed" | undefined;
  isRunning(hash: string): boolean;
  /** Whether the task could be run there now. */
  isTestable(hash: string): boolean;
}

export interface Search {
  /** The oldest commit that is known to be red. */
  red: string;
  suspects: number;
  stage: "found" | "confirming" | "bisecting" | "untestable" | "never green";
  /** Where to run the task next, unless a run is under way. */
  next?: string;
}

/** `commits` are those that have the task, each before its parents. */
export function searchesIn(commits: readonly Node[], evidence: Evidence): Search[] {
  const isRed = ({ hash }: Node): boolean => (evidence.colourOf(hash) ?? "green") !== "green";
  const explained = new Set<string>();
  const searches = new Map<string, Search>();
  commits.forEach((top, index) => {
    if (!isRed(top) || explained.has(top.hash)) return;
    const { range, cleared } = rangeBelow(commits, index, evidence);
    const isConfirmed = range.some(({ hash }) => evidence.colourOf(hash) === "confirmed");
    const aboveRed = new Set<string>();
    for (const node of range.toReversed()) {
      explained.add(node.hash);
      const hasRedBelow = node.parents.some((parent) => aboveRed.has(parent));
      if (hasRedBelow || isRed(node)) aboveRed.add(node.hash);
      if (hasRedBelow || !isRed(node) || searches.has(node.hash)) continue;
      searches.set(node.hash, searchAmong(ancestorsIn(range, node), cleared, isConfirmed, evidence));
    }
  });
  return [...searches.values()];
}

/** The commit and its ancestors, less those that a green one among them clears. */
function rangeBelow(
  commits: readonly Node[],
  start: number,
  { colourOf }: Evidence,
): { range: Node[]; cleared: Set<string> } {
  const range: Node[] = [];
  const open = new Set([commits[start]?.hash]);
  const cleared = new Set<string>();
  for (let index = start; index < commits.length && open.size > 0; index++) {
    const node = commits[index] as Node;
    const isReached = open.delete(node.hash);
    if (cleared.has(node.hash) || (isReached && colourOf(node.hash) === "green")) {
      for (const parent of node.parents) cleared.add(parent);
    } else if (isReached) {
      range.push(node);
      for (const parent of node.parents) open.add(parent);
    }
  }
  return { range, cleared };
}

/** With the commit itself first. */
function ancestorsIn(nodes: readonly Node[], from: Node): Node[] {
  const reached = new Set([from.hash]);
  return nodes.filter(({ hash, parents }) => {
    if (reached.has(hash)) for (const parent of parents) reached.add(parent);
    return reached.has(hash);
  });
}

function searchAmong(
  suspects: readonly Node[],
  cleared: ReadonlySet<string>,
  isConfirmed: boolean,
  evidence: Evidence,
): Search {
  const { hash: red, parents } = suspects[0] as Node;
  const at = (stage: Search["stage"], next?: string): Search => ({ red, suspects: suspects.length, stage, next });
  const isAlone = suspects.length === 1;
  const wasGreen = parents.length > 0 && parents.every((it) => cleared.has(it) || evidence.colourOf(it) === "green");
  if (isAlone && !wasGreen) return at("never green");
  if (isAlone && evidence.colourOf(red) === "confirmed") return at("found");

  // A red that is flaky would blame the innocent, so the first and the last of a search are run twice.
  const stage = isAlone || !isConfirmed ? "confirming" : "bisecting";
  if ((stage === "confirming" ? [{ hash: red }] : suspects).some(({ hash }) => evidence.isRunning(hash)))
    return at(stage);
  const next = stage === "confirming" ? [red].find(evidence.isTestable) : midpointOf(suspects, evidence);
  return at(next ? stage : "untestable", next);
}

/** The one that leaves the fewest suspects, whichever way its run goes. */
function midpointOf(suspects: readonly Node[], { isTestable }: Evidence): string | undefined {
  const weights = new Map<string, number>();
  let best: { hash: string; left: number } | undefined;
  for (const node of suspects.slice(1).reverse()) {
    const [only, ...others] = node.parents.filter((parent) => weights.has(parent));
    const weight = others.length > 0 ? ancestorsIn(suspects, node).length : 1 + (weights.get(only ?? "") ?? 0);
    weights.set(node.hash, weight);
    const left = Math.max(weight, suspects.length - weight);
    if ((!best || left < best.left) && isTestable(node.hash)) best = { hash: node.hash, left };
  }
  return best?.hash;
}
