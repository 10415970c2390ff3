// Finds the commit at which a task went from green to red, from all that its runs say, in a history with merges.
import { type Evidence, isContradicted, isRed, type Node, type Verdict, verdictAt } from "./verdict.js";

export interface Search extends Pick<Verdict, "next"> {
  /** The oldest commit that is known to be red. */
  red: string;
  suspects: number;
  stage: Verdict["stage"] | "bisecting" | "never green";
}

/** `commits` are those that have the task, each before its parents. */
export function searchesIn(commits: readonly Node[], evidence: Evidence): Search[] {
  const explained = new Set<string>();
  const searches = new Map<string, Search>();
  commits.forEach((top, index) => {
    if (!isRed(evidence, top.hash) || explained.has(top.hash)) return;
    const { range, cleared } = rangeBelow(commits, index, evidence);
    const isConfirmed = range.some(({ hash }) => evidence.colourOf(hash) === "confirmed");
    const aboveRed = new Set<string>();
    for (const node of range.toReversed()) {
      explained.add(node.hash);
      const hasRedBelow = node.parents.some((parent) => aboveRed.has(parent));
      if (hasRedBelow || isRed(evidence, node.hash)) aboveRed.add(node.hash);
      if (hasRedBelow || !isRed(evidence, node.hash) || searches.has(node.hash)) continue;
      const suspects = ancestorsIn(range, node);
      const progress =
        suspects.length === 1 ? judge(commits, node, cleared, evidence) : narrow(suspects, isConfirmed, evidence);
      searches.set(node.hash, { red: node.hash, suspects: suspects.length, ...progress });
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

type Progress = Pick<Search, "stage" | "next">;

function judge(commits: readonly Node[], suspect: Node, cleared: ReadonlySet<string>, evidence: Evidence): Progress {
  const { hash, parents } = suspect;
  const green = parents.filter((parent) => evidence.colourOf(parent) === "green");
  const wasGreen = parents.length > 0 && parents.every((parent) => cleared.has(parent) || green.includes(parent));
  if (wasGreen) {
    const circumstances = { goodParent: green[0], isContradicted: isContradicted(commits, hash, evidence) };
    const verdict = verdictAt(hash, circumstances, evidence);
    return (
      (circumstances.isContradicted && verdict.stage === "weighing" && tryChild(commits, hash, evidence)) || verdict
    );
  }
  // If it only flaked, it would hide a break just after it.
  const verdict = verdictAt(hash, {}, evidence);
  return verdict.stage === "weighing" ? verdict : { stage: "never green" };
}

/** It would be run in any case, and if it is red there is no contradiction. */
function tryChild(commits: readonly Node[], suspect: string, evidence: Evidence): Progress | undefined {
  const children = commits.filter(({ hash, parents }) => parents.includes(suspect) && !evidence.colourOf(hash));
  if (children.some(({ hash }) => evidence.isRunning(hash))) return { stage: "weighing" };
  const next = children.find(({ hash }) => evidence.isTestable(hash))?.hash;
  return next ? { stage: "weighing", next } : undefined;
}

/** One red may be a flake, so the range is halved only once some commit in it has failed twice. */
function narrow(suspects: readonly Node[], isConfirmed: boolean, evidence: Evidence): Progress {
  if (!isConfirmed) return verdictAt((suspects[0] as Node).hash, {}, evidence);
  if (suspects.some(({ hash }) => evidence.isRunning(hash))) return { stage: "bisecting" };
  const next = midpointOf(suspects, evidence);
  return { stage: next ? "bisecting" : "untestable", next };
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
