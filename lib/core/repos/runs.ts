// How a repo's jobs become runs, and what their ends mean.

import { isSame } from "../../base/json.js";
import { isPicked, type Run, type RunStatus, runKey } from "../../model/repo/repo.js";
import { added } from "../../policy/flakes.js";
import type { Job, Step } from "../common/entities.js";
import { stepNamed } from "../saga/steps.js";
import { withdrawCulprit } from "./culprits.js";
import type { Repo, ReposState, TaskHistory } from "./state.js";
import {
  addRun,
  colourAt,
  forgetLengths,
  forgetScores,
  historyOf,
  parentsIn,
  runsAt,
  tallyOfRuns,
} from "./task-history.js";

/** Gives the run its blamelist, taking commits from an earlier run where it must. */
export function beginRun(state: ReposState, history: TaskHistory, job: Job, score: number, now: number): void {
  const { repo = "", commit = "" } = job.submission.definition;
  const { commits, victim } = history.blamelists.listFor(commit, parentsIn(history));
  const run: Run = {
    repo,
    task: history.task,
    jobId: job.id,
    commit,
    status: "running",
    blamelist: commits,
    score,
    blames: false,
  };
  forgetLengths(history, victim);
  addRun(history, run);
  history.repo.jobs.set(job, [...(history.repo.jobs.get(job) ?? []), run]);
  for (const changed of victim ? [victim, run] : [run]) state.effects.journal.runChanged(runKey(changed), changed);
  state.effects.journal.happened({ type: "run.changed", at: now, run });
  state.repos.stale.add(history);
}

export function followRepoJobs(state: ReposState, now: number): void {
  for (const job of state.saga.changedRepoJobs) {
    const repo = state.repos.byName.get(job.submission.definition.repo ?? "");
    if (repo) follow(state, repo, job, now);
  }
  state.saga.changedRepoJobs.clear();
}

function follow(state: ReposState, repo: Repo, job: Job, now: number): void {
  const isLive = state.jobs.has(job.id);
  if (!repo.jobs.has(job)) repo.jobs.set(job, []);
  if (!isPicked(job.submission)) followRequest(state, repo, job, now);

  for (const run of repo.jobs.get(job) ?? []) {
    const history = historyOf(repo, run.task);
    const step = stepNamed(job, run.task) as Step;
    if (history.pending === job && (job.running > 0 || !isLive)) {
      history.pending = undefined;
      state.repos.stale.add(history);
    }
    if (run.status === "running" && (step.isDone || !isLive)) endRun(state, history, run, statusOf(step), now);
  }
  if (!isLive) repo.jobs.delete(job);
}

/** A submitted job's task counts as a run only if it is the repo's own, for the repo's requestor, without a patch or variables. */
function followRequest(state: ReposState, repo: Repo, job: Job, now: number): void {
  const isLive = state.jobs.has(job.id);
  const { requestor, kind, commit = "", tasks, env } = job.submission.definition;
  const counts = kind !== "try" && !env && requestor === repo.stored.definition.requestor;
  for (const { id, cacheKey, durationKey, ...asked } of tasks) {
    const history = historyOf(repo, id);
    if (isLive) history.requests.add(job);
    else history.requests.delete(job);
    history.scores.delete(commit);
    state.repos.stale.add(history);

    const { id: _, durationKey: __, ...own } = repo.commits.get(commit)?.tasks.get(id)?.definition ?? { id };
    const runs = runsAt(history, commit);
    const isCovered = runs.some(
      (run) => run.jobId === job.id || (kind !== "forced" && (run.status === "running" || run.status === "green")),
    );
    const step = stepNamed(job, id);
    const hasStarted = step !== undefined && step.started > 0 && !step.isCarried;
    if (counts && hasStarted && !isCovered && isSame(own, asked))
      beginRun(state, history, job, job.standing.score, now);
  }
}

function statusOf(step: Step): RunStatus {
  if ([step, ...(step.added ?? [])].some((it) => it.isRed)) return "red";
  if (!step.trouble) return "green";
  // A need that failed only for its workers may yet succeed.
  const isBlocked = step.trouble === "skipped" || step.job.steps.some((it) => it.isRed);
  return step.job.states.get(step.first) === "skipped" && isBlocked ? "skipped" : "errored";
}

function endRun(state: ReposState, history: TaskHistory, run: Run, status: RunStatus, now: number): void {
  const { journal } = state.effects;
  Object.assign(run, { status, endedAt: now });
  forgetScores(history, run);
  state.repos.stale.add(history);
  // Its commit may have gone meanwhile, and the run with it.
  if (runsAt(history, run.commit).includes(run)) {
    journal.runChanged(runKey(run), run);
    history.tally = added(history.tally, tallyOfRuns([run]));
  }
  if (colourAt(history, run.commit) === "green") markFlakes(state, history, run.commit, now);
  if (status === "green") unblockDependents(state, history, run.commit);
  journal.happened({ type: "run.changed", at: now, run });
}

function markFlakes(state: ReposState, history: TaskHistory, hash: string, now: number): void {
  const flakes = runsAt(history, hash).filter(({ status }) => status === "red");
  if (flakes.length === 0) return;
  for (const run of flakes) {
    run.status = "flaky";
    state.effects.journal.runChanged(runKey(run), run);
    forgetScores(history, run);
  }
  const { stored } = history.repo;
  history.tally = added(history.tally, tallyOfRuns(flakes));
  stored.flakyRuns += flakes.length;
  state.effects.journal.repoChanged(stored.definition.name, stored);
  withdrawCulprit(state, history, hash, "the task has passed at this commit", now);
}

function unblockDependents(state: ReposState, { repo, task }: TaskHistory, hash: string): void {
  if (!repo.commits.get(hash)?.tasks.get(task)?.dependents) return;
  for (const other of repo.histories.values()) {
    if (runsAt(other, hash).at(-1)?.status !== "skipped") continue;
    other.scores.delete(hash);
    state.repos.stale.add(other);
  }
}
