// What admins do to repos, and what follows when their branches move.

import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import { LIMITS } from "../../model/bounds.js";
import { checkLimitsKnown } from "../../model/job/check-task.js";
import { isSame } from "../../model/job/definition.js";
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
import { killJob } from "../jobs/submit.js";
import { setStanding } from "../queue/ready-queue.js";
import type { State } from "../state.js";
import type { Repo, Track } from "./entities.js";
import { followRepoJobs } from "./runs.js";
import { removeStandIn } from "./stand-ins.js";
import { addRun, trackOf, unmeasure, unmeasureAll } from "./task-history.js";

export function repoNamed(state: State, name: string): Repo {
  const repo = state.repos.get(name);
  if (!repo) throw new Refusal("NOT_FOUND", `there is no repo ${quote(name)}`);
  return repo;
}

/** Takes a definition that has been checked. Nothing runs until the repo has been seen. */
export function addRepo(state: State, definition: RepoDefinition, replace: boolean): Repo {
  const { name } = definition;
  refuseProblems((problems) => checkLimitsKnown(problems.within("tasks"), definition.tasks, state.settings.limits));
  const old = state.repos.get(name);
  if (old && isSame(old.stored.definition, definition)) return old;
  if (old && !replace) throw new Refusal("ALREADY_EXISTS", `repo ${quote(name)} exists; replace it, or remove it`);
  if (!old && state.repos.size >= LIMITS.repos)
    throw new Refusal("RESOURCE_EXHAUSTED", `there are ${LIMITS.repos} repos already`);

  const repo =
    old ?? restoreRepo(state, { definition, skipRules: [], culprits: [], culpritsFound: 0, flakyRuns: 0 }, []);
  repo.stored.definition = definition;
  changed(state, repo);
  return repo;
}

/** Comes after the jobs have been recovered. */
export function restoreRepo(state: State, stored: StoredRepo, runs: readonly Run[]): Repo {
  const repo: Repo = {
    stored,
    rules: rulesOf(stored),
    commits: new Map(),
    sighting: { problems: [] },
    tracks: new Map(),
    jobs: new Map(),
  };
  state.repos.set(stored.definition.name, repo);
  for (const run of runs) {
    addRun(trackOf(repo, run.task), run);
    const job = state.jobs.get(run.jobId);
    if (!job) continue;
    repo.jobs.set(job, [...(repo.jobs.get(job) ?? []), run]);
    setStanding(job, { ...job.standing, score: run.score });
  }
  return repo;
}

export function removeRepo(state: State, repo: Repo, now: number): void {
  const { name } = repo.stored.definition;
  followRepoJobs(state, now);
  state.repos.delete(name);
  state.effects.journal.repoChanged(name);
  for (const job of repo.jobs.keys()) killJob(state, job, { cause: `repo ${name} was removed`, skipUndo: true }, now);
  for (const track of repo.tracks.values()) {
    removeStandIn(state, track);
    state.staleTracks.delete(track);
    for (const run of [...track.runs.values()].flat()) state.effects.journal.runChanged(runKey(run));
  }
}

/** Without a rule, removes the one of that name. */
export function setSkipRule(state: State, repo: Repo, name: string, rule?: SkipRule): void {
  const others = repo.stored.skipRules.filter((it) => it.name !== name);
  if (!rule && others.length === repo.stored.skipRules.length)
    throw new Refusal("NOT_FOUND", `there is no skip rule ${quote(name)}`);
  if (rule && others.length >= LIMITS.skipRules)
    throw new Refusal("RESOURCE_EXHAUSTED", `there are ${LIMITS.skipRules} skip rules already`);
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

function changed(state: State, repo: Repo): void {
  state.effects.journal.repoChanged(repo.stored.definition.name, repo.stored);
  for (const track of repo.tracks.values()) {
    track.scores.clear();
    state.staleTracks.add(track);
  }
}

/** A look that could not read the branch leaves the last window as it was. */
export function seeRepo(state: State, repo: Repo, { commits, ...sighting }: Sighting): void {
  repo.sighting = { ...repo.sighting, ...sighting };
  if (!commits) return;
  const { commits: before, head } = repo;
  const isKnown = (commit: Commit): boolean => before.get(commit.hash)?.tasks === commit.tasks;
  const fresh = commits.filter((commit) => !isKnown(commit));
  if (fresh.length === 0 && commits.length === before.size) return;
  repo.commits = new Map(commits.map((commit) => [commit.hash, commit]));
  repo.head = commits[0];

  for (const tasks of new Set(fresh.map((commit) => commit.tasks))) for (const id of tasks.keys()) trackOf(repo, id);
  const freshHashes = new Set(fresh.map(({ hash }) => hash));
  const isAllAtTheTip = !commits.some((it) =>
    isKnown(it) ? it.parents.some((hash) => freshHashes.has(hash)) : before.has(it.hash),
  );
  const gone = [...before.keys()].filter((hash) => !repo.commits.has(hash));
  // A run just outside the window still says that the commit after it started from green.
  const bordering = new Set(commits.flatMap((commit) => commit.parents));
  for (const track of repo.tracks.values()) {
    state.staleTracks.add(track);
    for (const end of [head, repo.head]) track.scores.delete(end?.hash ?? "");
    if (!isAllAtTheTip) unmeasureAll(track);
    const owners = new Set(gone.map((hash) => track.blamelists.ownerOf(hash)));
    for (const owner of owners) unmeasure(track, owner);
    for (const hash of gone) track.scores.delete(hash);
    const mayHaveLost = (run: Run): boolean => owners.has(run) || before.size === 0 || !isAllAtTheTip;
    forgetGone(state, track, mayHaveLost, bordering);
  }
}

function forgetGone(
  state: State,
  track: Track,
  mayHaveLost: (run: Run) => boolean,
  bordering: ReadonlySet<string>,
): void {
  const { commits } = track.repo;
  for (const [hash, runs] of track.runs) {
    const isInside = commits.has(hash);
    const isKept = (it: string): boolean => isInside && commits.get(it)?.tasks.has(track.task) === true;
    if (!isInside && !bordering.has(hash)) track.runs.delete(hash);
    for (const run of runs) {
      if (track.runs.has(hash) && (!mayHaveLost(run) || run.blamelist.every(isKept))) continue;
      // What it stood for has no owner now, which changes the lengths of all that have none.
      if (!isInside && run.blamelist.some((it) => commits.has(it))) unmeasureAll(track);
      track.blamelists.keepOnly(run, isKept);
      state.effects.journal.runChanged(runKey(run), track.runs.has(hash) ? run : undefined);
    }
  }
}
