// What is known of one task at each commit.
import type { Commit, Run } from "../../model/repo/repo.js";
import type { Evidence } from "../../policy/bisect.js";
import { BLAMELIST_CAP, Blamelists, type ParentsOf } from "../../policy/blamelists.js";
import type { Repo, Track } from "./entities.js";

export function trackOf(repo: Repo, task: string): Track {
  let track = repo.tracks.get(task);
  if (!track) {
    track = {
      repo,
      task,
      blamelists: new Blamelists(),
      runs: new Map(),
      lengths: new Map(),
      scores: new Map(),
      agedAt: 0,
      scored: 0,
      mayHaveRed: false,
      requests: new Set(),
      searches: [],
      open: 0,
      staleAt: 0,
    };
    repo.tracks.set(task, track);
  }
  return track;
}

export function parentsIn({ repo, task }: Track): ParentsOf {
  return (hash) => {
    const commit = repo.commits.get(hash);
    return commit?.tasks.has(task) ? commit.parents : undefined;
  };
}

/** Those that have the task, each before its parents. */
export function commitsOf({ repo, task }: Track): Commit[] {
  return [...repo.commits.values()].filter((commit) => commit.tasks.has(task));
}

export function addRun(track: Track, run: Run): void {
  track.blamelists.add(run);
  track.scores.delete(run.commit);
  track.mayHaveRed ||= run.status === "red";
  track.runs.set(run.commit, [...runsAt(track, run.commit), run]);
}

const NO_RUNS: readonly Run[] = [];

export function runsAt({ runs }: Track, hash: string): readonly Run[] {
  return runs.get(hash) ?? NO_RUNS;
}

/** Forgets the lengths and scores of the commits that a run owns or, without one, of those that none does. */
export function unmeasure({ lengths, scores, blamelists }: Track, owner: Run | undefined): void {
  for (const hash of owner?.blamelist ?? lengths.keys()) {
    if (blamelists.ownerOf(hash) !== owner) continue;
    lengths.delete(hash);
    scores.delete(hash);
  }
}

export function unmeasureAll({ lengths, scores }: Track): void {
  lengths.clear();
  scores.clear();
}

/** For a run whose status is new. Only the bonus reaches beyond its own commit. */
export function unscore(track: Track, { commit, status, blamelist }: Run): void {
  track.mayHaveRed ||= status === "red";
  for (const hash of status === "green" ? [commit] : [commit, ...blamelist]) track.scores.delete(hash);
}

/** Works out the lengths that are missing. Only a merge takes a walk. Returns how many steps that was. */
export function measure(track: Track, commits: readonly Commit[]): number {
  const { lengths, blamelists } = track;
  const parentsOf = parentsIn(track);
  let steps = 0;
  for (let index = commits.length - 1; index >= 0; index--) {
    const { hash, parents } = commits[index] as Commit;
    if (lengths.has(hash) || track.runs.has(hash)) continue;
    const [parent = ""] = parents;
    const isAlike = parentsOf(parent) !== undefined && blamelists.ownerOf(parent) === blamelists.ownerOf(hash);
    let length = 1 + (isAlike ? (lengths.get(parent) ?? Number.NaN) : 0);
    if (parents.length > 1 || Number.isNaN(length) || length === BLAMELIST_CAP + 1) {
      const { commits, isCapped } = blamelists.listFor(hash, parentsOf);
      length = isCapped ? Number.POSITIVE_INFINITY : commits.length;
      steps += Math.min(length, BLAMELIST_CAP);
    }
    lengths.set(hash, length > BLAMELIST_CAP + 1 ? Number.POSITIVE_INFINITY : length);
  }
  return steps;
}

export function colourAt(track: Track, hash: string): ReturnType<Evidence["colourOf"]> {
  let reds = 0;
  for (const { status } of runsAt(track, hash)) {
    if (status === "green") return "green";
    if (status === "red") reds++;
  }
  return reds === 0 ? undefined : reds === 1 ? "red" : "confirmed";
}

export function errorsAt(track: Track, hash: string): number {
  return runsAt(track, hash).filter(({ status }) => status === "errored").length;
}

/** When the pause after an errored run there ends, if the last one was. */
export function cooledAt(track: Track, hash: string): number | undefined {
  const last = runsAt(track, hash).at(-1);
  return last?.status === "errored" ? (last.endedAt ?? 0) + track.repo.stored.definition.coolOffMs : undefined;
}

/** Why the task is not to be run at a commit of the window that has it, if so. */
export function rejectionsOf(track: Track, now: number): (hash: string) => string | undefined {
  const { rules, stored } = track.repo;
  const own = rules.filter(({ patterns }) => patterns.length === 0 || patterns.some((it) => it.isFoundIn(track.task)));
  return (hash) => {
    const rule = own.find(({ commits }) => commits.size === 0 || commits.has(hash));
    if (rule) return `the rule "${rule.name}" skips it`;
    const last = runsAt(track, hash).at(-1);
    if (!last) return undefined;
    if (runsAt(track, hash).some(({ status }) => status === "running")) return "it is running";
    const colour = colourAt(track, hash);
    if (colour === "green" || colour === "confirmed")
      return colour === "green" ? "it has passed" : "it has failed twice";
    if (last.status === "skipped") return "a task that it needs has failed there";
    if (errorsAt(track, hash) >= stored.definition.maxErrors) return "it has errored too often";
    return now < (cooledAt(track, hash) ?? now) ? "it is cooling off after an error" : undefined;
  };
}
