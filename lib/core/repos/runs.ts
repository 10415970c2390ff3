// How a repo's jobs become runs, and what their ends mean.

import { isSame } from "../../base/json.js";
import { type Run, type RunStatus, runKey } from "../../model/repo/repo.js";
import type { Job, Step } from "../common/entities.js";
import { stepNamed } from "../saga/steps.js";
import type { Repo, ReposState, TaskHistory } from "./state.js";
import { addRun, forgetLengths, forgetScores, historyOf, parentsIn, runsAt } from "./task-history.js";

export const pickerOf = ({ stored }: Repo): string => `repo ${stored.definition.name}`;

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
  if (job.submission.submittedBy !== pickerOf(repo)) followRequest(state, repo, job, now);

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
  const { stored } = history.repo;
  Object.assign(run, { status, endedAt: now });
  forgetScores(history, run);
  state.repos.stale.add(history);
  const runs = runsAt(history, run.commit);
  // Its commit may have gone meanwhile, and the run with it.
  if (runs.includes(run)) journal.runChanged(runKey(run), run);
  journal.happened({ type: "run.changed", at: now, run });

  const flaky = runs.some((it) => it.status === "green") ? runs.filter((it) => it.status === "red") : [];
  if (flaky.length === 0) return;
  for (const it of flaky) journal.runChanged(runKey(it), Object.assign(it, { status: "flaky", blames: false }));
  for (const it of flaky) forgetScores(history, it);
  stored.flakyRuns += flaky.length;
  stored.culprits = stored.culprits.filter(({ task, commit }) => task !== run.task || commit !== run.commit);
  journal.repoChanged(stored.definition.name, stored);
}
