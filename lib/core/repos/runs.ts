// How a repo's jobs become runs, and what their ends mean.
import { isSame } from "../../model/job/definition.js";
import { type Run, type RunStatus, runKey } from "../../model/repo/repo.js";
import type { Job, Step } from "../common/entities.js";
import { stepNamed } from "../saga/steps.js";
import type { State } from "../state.js";
import type { Repo, Track } from "./entities.js";
import { addRun, parentsIn, runsAt, trackOf, unmeasure, unscore } from "./task-history.js";

export const pickerOf = ({ stored }: Repo): string => `repo ${stored.definition.name}`;

/** Gives the run its blamelist, taking commits from an earlier run where it must. */
export function beginRun(state: State, track: Track, job: Job, score: number): void {
  const { repo = "", commit = "" } = job.submission.definition;
  const { commits, victim } = track.blamelists.listFor(commit, parentsIn(track));
  const run: Run = {
    repo,
    task: track.task,
    jobId: job.id,
    commit,
    status: "running",
    blamelist: commits,
    score,
    blames: false,
  };
  unmeasure(track, victim);
  addRun(track, run);
  track.repo.jobs.set(job, [...(track.repo.jobs.get(job) ?? []), run]);
  for (const changed of victim ? [victim, run] : [run]) state.effects.journal.runChanged(runKey(changed), changed);
  state.staleTracks.add(track);
}

export function followRepoJobs(state: State, now: number): void {
  for (const job of state.movedRepoJobs) {
    const repo = state.repos.get(job.submission.definition.repo ?? "");
    if (repo) follow(state, repo, job, now);
  }
  state.movedRepoJobs.clear();
}

function follow(state: State, repo: Repo, job: Job, now: number): void {
  const isLive = state.jobs.has(job.id);
  if (!repo.jobs.has(job)) repo.jobs.set(job, []);
  if (job.submission.submittedBy !== pickerOf(repo)) followRequest(state, repo, job, isLive);

  for (const run of repo.jobs.get(job) ?? []) {
    const track = trackOf(repo, run.task);
    const step = stepNamed(job, run.task) as Step;
    if (track.pending === job && (job.running > 0 || !isLive)) {
      track.pending = undefined;
      state.staleTracks.add(track);
    }
    if (run.status === "running" && (step.isConcluded || !isLive)) endRun(state, track, run, statusOf(step), now);
  }
  if (!isLive) repo.jobs.delete(job);
}

/** A submitted job's task counts as a run only if it is the repo's own, for the repo's requestor, without a patch. */
function followRequest(state: State, repo: Repo, job: Job, isLive: boolean): void {
  const { requestor, kind, commit = "", tasks } = job.submission.definition;
  const counts = kind !== "try" && requestor === repo.stored.definition.requestor;
  for (const { id, cacheKey, durationKey, ...asked } of tasks) {
    const track = trackOf(repo, id);
    if (isLive) track.requests.add(job);
    else track.requests.delete(job);
    track.scores.delete(commit);
    state.staleTracks.add(track);

    const { id: _, durationKey: __, ...own } = repo.commits.get(commit)?.tasks.get(id)?.definition ?? { id };
    const runs = runsAt(track, commit);
    const isCovered = runs.some(
      (run) => run.jobId === job.id || (kind !== "forced" && (run.status === "running" || run.status === "green")),
    );
    const hasStarted = (stepNamed(job, id)?.started ?? 0) > 0;
    if (counts && hasStarted && !isCovered && isSame(own, asked)) beginRun(state, track, job, job.standing.score);
  }
}

function statusOf(step: Step): RunStatus {
  if ([step, ...(step.added ?? [])].some((it) => it.isRed)) return "red";
  if (!step.trouble) return "green";
  // A need that failed only for its workers may yet succeed.
  const isBlocked = step.trouble === "skipped" || step.job.steps.some((it) => it.isRed);
  return step.job.states.get(step.first) === "skipped" && isBlocked ? "skipped" : "errored";
}

function endRun(state: State, track: Track, run: Run, status: RunStatus, now: number): void {
  const { journal } = state.effects;
  const { stored } = track.repo;
  Object.assign(run, { status, endedAt: now });
  unscore(track, run);
  state.staleTracks.add(track);
  const runs = runsAt(track, run.commit);
  // Its commit may have gone meanwhile, and the run with it.
  if (runs.includes(run)) journal.runChanged(runKey(run), run);

  const flaky = runs.some((it) => it.status === "green") ? runs.filter((it) => it.status === "red") : [];
  if (flaky.length === 0) return;
  for (const it of flaky) journal.runChanged(runKey(it), Object.assign(it, { status: "flaky", blames: false }));
  for (const it of flaky) unscore(track, it);
  stored.flakyRuns += flaky.length;
  stored.culprits = stored.culprits.filter(({ task, commit }) => task !== run.task || commit !== run.commit);
  journal.repoChanged(stored.definition.name, stored);
}
