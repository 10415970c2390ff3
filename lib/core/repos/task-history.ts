// What is known of one task at each commit.
import type { Commit, Run, Tally } from "../../model/repo/repo.js";
import { BLAMELIST_CAP, Blamelists, type ParentsOf } from "../../policy/blamelists.js";
import { added, NO_RUNS } from "../../policy/flakes.js";
import { withNeeds } from "../../policy/repo-tasks.js";
import type { Evidence } from "../../policy/verdict.js";
import type { Repo, TaskHistory } from "./state.js";

export function historyOf(repo: Repo, task: string): TaskHistory {
  let history = repo.histories.get(task);
  if (!history) {
    history = {
      repo,
      task,
      blamelists: new Blamelists(),
      runs: new Map(),
      tally: NO_RUNS,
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
    repo.histories.set(task, history);
  }
  return history;
}

export function parentsIn({ repo, task }: TaskHistory): ParentsOf {
  return (hash) => {
    const commit = repo.commits.get(hash);
    return commit?.tasks.has(task) ? commit.parents : undefined;
  };
}

/** Those that have the task, each before its parents. */
export function commitsOf({ repo, task }: TaskHistory): Commit[] {
  return [...repo.commits.values()].filter((commit) => commit.tasks.has(task));
}

export function addRun(history: TaskHistory, run: Run): void {
  history.blamelists.add(run);
  history.scores.delete(run.commit);
  history.mayHaveRed ||= run.status === "red";
  history.runs.set(run.commit, [...runsAt(history, run.commit), run]);
  history.tally = added(history.tally, tallyOfRuns([run]));
}

export function tallyOfRuns(runs: readonly Run[], sign: 1 | -1 = 1): Tally {
  return { passes: sign * count(runs, "green"), flakes: sign * count(runs, "flaky") };
}

/** With the runs that have left the window. */
export function tallyOf({ tally, repo, task }: TaskHistory): Tally {
  return added(tally, repo.stored.tallies.get(task) ?? NO_RUNS);
}

function count(runs: readonly Run[], wanted: Run["status"]): number {
  return runs.reduce((total, { status }) => total + Number(status === wanted), 0);
}

const NONE: readonly Run[] = [];

export function runsAt({ runs }: TaskHistory, hash: string): readonly Run[] {
  return runs.get(hash) ?? NONE;
}

/** Forgets the lengths and scores of the commits that a run owns or, without one, of those that none does. */
export function forgetLengths({ lengths, scores, blamelists }: TaskHistory, owner: Run | undefined): void {
  for (const hash of owner?.blamelist ?? lengths.keys()) {
    if (blamelists.ownerOf(hash) !== owner) continue;
    lengths.delete(hash);
    scores.delete(hash);
  }
}

export function forgetAllLengths({ lengths, scores }: TaskHistory): void {
  lengths.clear();
  scores.clear();
}

/** For a run whose status is new. Only the bonus reaches beyond its own commit. */
export function forgetScores(history: TaskHistory, { commit, status, blamelist }: Run): void {
  history.mayHaveRed ||= status === "red";
  for (const hash of status === "green" ? [commit] : [commit, ...blamelist]) history.scores.delete(hash);
}

/** Works out the lengths that are missing. Only a merge takes a walk. Returns how many steps that was. */
export function measure(history: TaskHistory, commits: readonly Commit[]): number {
  const { lengths, blamelists } = history;
  const parentsOf = parentsIn(history);
  let steps = 0;
  for (let index = commits.length - 1; index >= 0; index--) {
    const { hash, parents } = commits[index] as Commit;
    if (lengths.has(hash) || history.runs.has(hash)) continue;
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

export function colourAt(history: TaskHistory, hash: string): ReturnType<Evidence["colourOf"]> {
  let reds = 0;
  for (const { status } of runsAt(history, hash)) {
    if (status === "green") return "green";
    if (status === "red") reds++;
  }
  if (reds === 0) return undefined;
  return reds === 1 ? "red" : "confirmed";
}

export function errorsAt(history: TaskHistory, hash: string): number {
  return count(runsAt(history, hash), "errored");
}

/** When the pause after an errored run there ends, if the last one was. */
export function cooledAt(history: TaskHistory, hash: string): number | undefined {
  const last = runsAt(history, hash).at(-1);
  return last?.status === "errored" ? (last.endedAt ?? 0) + history.repo.stored.definition.coolOffMs : undefined;
}

type Objection = (hash: string) => string | undefined;

/** Why the task is not to be run at a commit of the window that has it, if so. A search may still want it. */
export function rejectionsOf(history: TaskHistory, now: number): Objection {
  const obstacleAt = obstaclesOf(history, now);
  return (hash) => {
    const colour = colourAt(history, hash);
    if (colour === "green") return "it has passed";
    return colour === "confirmed" ? "it has failed twice" : obstacleAt(hash);
  };
}

function obstaclesOf(history: TaskHistory, now: number): Objection {
  const { rules, stored } = history.repo;
  const own = rules.filter(
    ({ patterns }) => patterns.length === 0 || patterns.some((it) => it.isFoundIn(history.task)),
  );
  return (hash) => {
    const rule = own.find(({ commits }) => commits.size === 0 || commits.has(hash));
    if (rule) return `the rule "${rule.name}" skips it`;
    const runs = runsAt(history, hash);
    if (runs.length === 0) return undefined;
    if (count(runs, "running") > 0) return "it is running";
    const mayGoOn = (): boolean =>
      count(runs, "skipped") < stored.definition.maxErrors && haveNeedsPassed(history, hash);
    if (runs.at(-1)?.status === "skipped" && !mayGoOn()) return "a task that it needs has failed there";
    if (errorsAt(history, hash) >= stored.definition.maxErrors) return "it has errored too often";
    return now < (cooledAt(history, hash) ?? now) ? "it is cooling off after an error" : undefined;
  };
}

/** If they have, one that failed before it was only flaking. */
function haveNeedsPassed({ repo, task }: TaskHistory, hash: string): boolean {
  const [, ...needs] = withNeeds(repo.commits.get(hash)?.tasks ?? new Map(), [task]);
  const histories = needs.map(({ definition }) => repo.histories.get(definition.id));
  return needs.length > 0 && histories.every((need) => need && colourAt(need, hash) === "green");
}

export function evidenceOf(history: TaskHistory, now: number): Evidence {
  const obstacleAt = obstaclesOf(history, now);
  return {
    tally: tallyOf(history),
    colourOf: (hash) => colourAt(history, hash),
    countsAt(hash) {
      const runs = runsAt(history, hash);
      return { passes: count(runs, "green"), failures: count(runs, "red") + count(runs, "flaky") };
    },
    isRunning: (hash) => count(runsAt(history, hash), "running") > 0,
    isTestable: (hash) => parentsIn(history)(hash) !== undefined && obstacleAt(hash) === undefined,
  };
}
