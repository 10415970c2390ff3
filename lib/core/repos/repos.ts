// What admins do to repos, and what follows when their branches move.

import { isSame } from "../../base/json.js";
import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import { BOUNDS } from "../../model/bounds.js";
import { checkLimitsKnown } from "../../model/job/check-task.js";
import { isRepeat } from "../../model/job/definition.js";
import { Pattern } from "../../model/pattern.js";
import { refuseProblems } from "../../model/problems.js";
import {
  type Commit,
  type RepoDefinition,
  type Run,
  runKey,
  type Sighting,
  type SkipRule,
  type StoredRepo,
} from "../../model/repo/repo.js";
import { added, faded, NO_RUNS } from "../../policy/flakes.js";
import { killJob } from "../jobs/kill.js";
import { setStanding } from "../queue/ready-queue.js";
import { followRepoJobs } from "./runs.js";
import { removeStandIn } from "./stand-ins.js";
import { branchOf, type Repo, type ReposState, type TaskHistory } from "./state.js";
import { addRun, forgetAllLengths, forgetLengths, historyOf, runsAt, tallyOfRuns } from "./task-history.js";

export function repoNamed(state: ReposState, name: string): Repo {
  const repo = state.repos.byName.get(name);
  if (!repo) throw new Refusal("NOT_FOUND", `there is no repo ${quote(name)}`);
  return repo;
}

/** Takes a definition that has been checked. Nothing runs until the repo has been seen. */
export function addRepo(state: ReposState, definition: RepoDefinition, replace: boolean): Repo {
  const { name } = definition;
  refuseProblems((problems) => checkLimitsKnown(problems.within("tasks"), definition.tasks, state.settings.limits));
  const old = state.repos.byName.get(name);
  if (old && (replace ? isSame : isRepeat)(old.stored.definition, definition)) return old;
  if (old && !replace)
    throw new Refusal("ALREADY_EXISTS", `repo ${quote(name)} exists; change it with --replace, or remove it`);
  if (!old && state.repos.byName.size >= BOUNDS.repos)
    throw new Refusal("RESOURCE_EXHAUSTED", `there are ${BOUNDS.repos} repos already`);

  const blank = { skipRules: [], culprits: [], withdrawn: [], tallies: new Map(), culpritsFound: 0, flakyRuns: 0 };
  const repo = old ?? restoreRepo(state, { definition, ...blank }, []);
  repo.stored.definition = definition;
  changed(state, repo);
  return repo;
}

/** Comes after the jobs have been recovered. */
export function restoreRepo(state: ReposState, stored: StoredRepo, runs: readonly Run[]): Repo {
  const repo: Repo = {
    stored,
    rules: rulesOf(stored),
    commits: new Map(),
    heads: new Map(),
    sighting: { problems: [] },
    histories: new Map(),
    jobs: new Map(),
  };
  state.repos.byName.set(stored.definition.name, repo);
  for (const run of runs) {
    addRun(historyOf(repo, run.task), run);
    const job = state.jobs.get(run.jobId);
    if (!job) continue;
    repo.jobs.set(job, [...(repo.jobs.get(job) ?? []), run]);
    setStanding(job, { ...job.standing, score: run.score });
  }
  return repo;
}

export function removeRepo(state: ReposState, repo: Repo, now: number): void {
  const { name } = repo.stored.definition;
  followRepoJobs(state, now);
  state.repos.byName.delete(name);
  state.effects.journal.repoChanged(name);
  for (const job of repo.jobs.keys()) killJob(state, job, { cause: `repo ${name} was removed`, skipUndo: true }, now);
  for (const history of repo.histories.values()) {
    removeStandIn(state, history);
    state.repos.stale.delete(history);
    for (const run of [...history.runs.values()].flat()) state.effects.journal.runChanged(runKey(run));
  }
}

/** Without a rule, removes the one of that name. */
export function setSkipRule(state: ReposState, repo: Repo, name: string, rule?: SkipRule): void {
  const others = repo.stored.skipRules.filter((it) => it.name !== name);
  if (!rule && others.length === repo.stored.skipRules.length)
    throw new Refusal("NOT_FOUND", `there is no skip rule ${quote(name)}`);
  if (rule && others.length >= BOUNDS.skipRules)
    throw new Refusal("RESOURCE_EXHAUSTED", `there are ${BOUNDS.skipRules} skip rules already`);
  repo.stored.skipRules = rule ? [...others, rule] : others;
  repo.rules = rulesOf(repo.stored);
  changed(state, repo);
}

function rulesOf({ skipRules }: StoredRepo): Repo["rules"] {
  return skipRules.map(({ name, tasks, commits }) => ({
    name,
    patterns: tasks.map((it) => new Pattern(it)),
    commits: new Set(commits),
  }));
}

function changed(state: ReposState, repo: Repo): void {
  state.effects.journal.repoChanged(repo.stored.definition.name, repo.stored);
  for (const history of repo.histories.values()) {
    history.scores.clear();
    state.repos.stale.add(history);
  }
}

/** A look that could not read the branch leaves the last window as it was. */
export function seeRepo(state: ReposState, repo: Repo, { commits, heads: seen, ...sighting }: Sighting): void {
  repo.sighting = { ...repo.sighting, ...sighting };
  if (!commits) return;
  const heads = seen ?? new Map(commits.slice(0, 1).map(({ hash }) => [branchOf(repo), hash]));
  const [before, ends] = [repo.commits, [...repo.heads.values(), ...heads.values()]];
  const isKnown = (commit: Commit): boolean => before.get(commit.hash)?.tasks === commit.tasks;
  const fresh = commits.filter((commit) => !isKnown(commit));
  if (fresh.length === 0 && commits.length === before.size && isSame([...heads], [...repo.heads])) return;
  repo.commits = new Map(commits.map((commit) => [commit.hash, commit]));
  repo.heads = heads;

  for (const tasks of new Set(fresh.map((commit) => commit.tasks))) for (const id of tasks.keys()) historyOf(repo, id);
  const freshHashes = new Set(fresh.map(({ hash }) => hash));
  const isAllAtTheTip = !commits.some((it) =>
    isKnown(it) ? it.parents.some((hash) => freshHashes.has(hash)) : before.has(it.hash),
  );
  const gone = [...before.keys()].filter((hash) => !repo.commits.has(hash));
  // A run just outside the window still says that the commit after it started from green.
  const bordering = new Set(commits.flatMap((commit) => commit.parents));
  for (const history of repo.histories.values()) {
    state.repos.stale.add(history);
    // Until now, a red run may have had no commit to be found at.
    history.mayHaveRed ||= before.size === 0 || !isAllAtTheTip || fresh.some(({ hash }) => history.runs.has(hash));
    for (const end of ends) history.scores.delete(end);
    if (!isAllAtTheTip) forgetAllLengths(history);
    const owners = new Set(gone.map((hash) => history.blamelists.ownerOf(hash)));
    for (const owner of owners) forgetLengths(history, owner);
    for (const hash of gone) history.scores.delete(hash);
    const mayHaveLost = (run: Run): boolean => owners.has(run) || before.size === 0 || !isAllAtTheTip;
    forgetGone(state, history, mayHaveLost, bordering);
  }
}

function forgetGone(
  state: ReposState,
  history: TaskHistory,
  mayHaveLost: (run: Run) => boolean,
  bordering: ReadonlySet<string>,
): void {
  const { commits } = history.repo;
  for (const [hash, runs] of history.runs) {
    const isInside = commits.has(hash);
    const isKept = (it: string): boolean => isInside && commits.get(it)?.tasks.has(history.task) === true;
    if (!isInside && !bordering.has(hash)) retireRuns(state, history, hash);
    for (const run of runs) {
      if (history.runs.has(hash) && (!mayHaveLost(run) || run.blamelist.every(isKept))) continue;
      // What it stood for has no owner now, which changes the lengths of all that have none.
      if (!isInside && run.blamelist.some((it) => commits.has(it))) forgetAllLengths(history);
      history.blamelists.keepOnly(run, isKept);
      state.effects.journal.runChanged(runKey(run), history.runs.has(hash) ? run : undefined);
    }
  }
}

/** What they say of how flaky the task is stays. */
function retireRuns(state: ReposState, history: TaskHistory, hash: string): void {
  const [runs, { stored }] = [runsAt(history, hash), history.repo];
  history.runs.delete(hash);
  history.tally = added(history.tally, tallyOfRuns(runs, -1));
  stored.tallies.set(history.task, faded(added(stored.tallies.get(history.task) ?? NO_RUNS, tallyOfRuns(runs))));
  state.effects.journal.repoChanged(stored.definition.name, stored);
}
