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
