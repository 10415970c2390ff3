import { addCount } from "../base/collections.js";
import type { Commit, RepoDefinition } from "../model/repo/repo.js";

type Logged = Pick<Commit, "hash" | "parents"> & { committedAt: number };

/**
 * Takes a branch's log, each commit before its parents. A commit counts from when it reached the branch, since the work
 * in a fresh merge may be weeks old. No commit counts as later than its child, whatever their clocks said.
 * `sightings` say when commits were first seen as the head: all that came between two of them is as recent as the later.
 */
export function windowOf<Entry extends Logged>(
  log: readonly Entry[],
  { windowMs, windowCommits }: Pick<RepoDefinition, "windowMs" | "windowCommits">,
  now: number,
  sightings: ReadonlyMap<string, number> = new Map(),
): (Entry & { landedAt: number })[] {
  const byHash = new Map(log.map((entry) => [entry.hash, entry]));
  const mainline: { hash: string; at: number }[] = [];
  for (let entry = log[0]; entry; entry = byHash.get(entry.parents[0] ?? "")) {
    mainline.push({ hash: entry.hash, at: Math.min(entry.committedAt, mainline.at(-1)?.at ?? now) });
  }

  const seen = mainline.flatMap(({ hash }, depth) =>
    sightings.has(hash) ? { depth, at: sightings.get(hash) ?? 0 } : [],
  );
  const recent = seen.findLast((_, index) => (seen[index - 1]?.at ?? 0) >= now - windowMs);
  const leastDepth = Math.max(windowCommits, recent?.depth ?? 0);
  const landings = new Map<string, { at: number; isInside: boolean }>();
  for (const [depth, { hash, at }] of [...mainline.entries()].reverse()) {
    const landing = { at, isInside: depth < leastDepth || at >= now - windowMs };
    for (const stack = [hash]; stack.length > 0; ) {
      const entry = byHash.get(stack.pop() ?? "");
      if (!entry || landings.has(entry.hash)) continue;
      landings.set(entry.hash, landing);
      stack.push(...entry.parents);
    }
  }
  return log.flatMap((entry) => {
    const landing = landings.get(entry.hash);
    return landing?.isInside ? { landedAt: landing.at, ...entry } : [];
  });
}

/** Joins the windows of several branches. Each commit comes once, before its parents, and otherwise the latest first. */
export function joinWindows<Entry extends Pick<Commit, "hash" | "parents" | "landedAt">>(
  windows: readonly (readonly Entry[])[],
): Entry[] {
  const latestFirst = windows.flat().sort((a, b) => b.landedAt - a.landedAt);
  const byHash = new Map<string, Entry>();
  for (const entry of latestFirst) if (!byHash.has(entry.hash)) byHash.set(entry.hash, entry);
  const children = new Map<string, number>();
  for (const { parents } of byHash.values()) for (const parent of parents) addCount(children, parent, 1);

  const [joined, passedOver]: [Entry[], Set<string>] = [[], new Set()];
  for (const entry of byHash.values()) {
    if (children.get(entry.hash)) passedOver.add(entry.hash);
    for (const due = passedOver.has(entry.hash) ? [] : [entry]; due.length > 0; ) {
      const next = due.pop() as Entry;
      joined.push(next);
      for (const parent of next.parents) {
        addCount(children, parent, -1);
        if (!children.get(parent) && passedOver.delete(parent)) due.push(byHash.get(parent) as Entry);
      }
    }
  }
  return joined;
}
