// Keeps each task's best candidate, and its place in the queue, up to date.

import { minutes } from "../../base/time.js";
import { BOUNDS } from "../../model/bounds.js";
import type { Candidate, Commit } from "../../model/repo/repo.js";
import { setStanding } from "../queue/ready-queue.js";
import { recordCulprits } from "./culprits.js";
import { Proposals } from "./sources.js";
import { standingOf, updateStandIn } from "./stand-ins.js";
import type { ReposState, TaskHistory } from "./state.js";
import { commitsOf, cooledAt } from "./task-history.js";

/** Decay is by the day, so this is often enough. */
const RESCORE_EVERY_MS = minutes(5);
/** A step is the scoring of one commit, and these take about 5 ms. */
const STEPS_AGED_A_TICK = 2_000;
/** Of a pass's budget for ranking. The rest is kept for picks. */
const SHARE_FOR_STALE_TASKS = 1 / 3;
/** Reading a score that is kept, in steps. */
const KEPT_SCORE_COST = 1 / 25;

export function ageScores(state: ReposState, now: number): void {
  let steps = 0;
  for (const repo of state.repos.byName.values()) {
    for (const history of repo.histories.values()) {
      if (history.staleAt > now || history.scores.size === 0) continue;
      steps += history.scores.size;
      history.scores.clear();
      state.repos.stale.add(history);
      if (steps >= STEPS_AGED_A_TICK) return;
    }
  }
}

/** Begins a pass. */
export function rankStaleTasks(state: ReposState, now: number): void {
  // Their stand-ins offered only what was left of the last pass's picks.
  for (const [history, picks] of state.repos.picks)
    if (picks + history.open > BOUNDS.picks) state.repos.stale.add(history);
  state.repos.picks.clear();
  for (const history of state.repos.stale) {
    if (state.budget.shareUsed("ranking") >= SHARE_FOR_STALE_TASKS) return;
    rank(state, history, now);
  }
}

export function rank(state: ReposState, history: TaskHistory, now: number): void {
  state.repos.stale.delete(history);
  const { repo, scores } = history;
  if (scores.size === 0) Object.assign(history, { agedAt: now, staleAt: now + RESCORE_EVERY_MS });
  const proposals = new Proposals(history, now, history.agedAt);
  fillScores(history, proposals, now);
  const ofEvents = proposals.ofEvents();
  const searched = ofEvents.filter((it) => it.jobId === undefined);
  const { open, best } = glanceAtScores(history);
  history.open = open + searched.filter((it) => !scores.get(it.commit)).length;
  history.best = [...searched, ...proposals.ofCommits(best ? [best] : [])].sort((a, b) => b.score - a.score)[0];
  history.searches = proposals.findings.searches;
  history.mayHaveRed = history.searches.length > 0;
  lookAgainAt(history, history.refusal?.until, now);
  state.budget.spend("ranking", proposals.steps + KEPT_SCORE_COST * repo.commits.size);

  recordCulprits(state, history, proposals.findings, now);
  updateStandIn(state, history, now);
  for (const candidate of ofEvents) if (candidate.jobId) scoreRequest(state, history, candidate);
  if (open + history.runs.size + history.requests.size === 0 && commitsOf(history).length === 0) {
    repo.histories.delete(history.task);
    repo.stored.tallies.delete(history.task);
  }
}

/** Works out the scores that are missing. */
function fillScores(history: TaskHistory, proposals: Proposals, now: number): void {
  const { repo, scores, task } = history;
  const missing: Commit[] = [];
  for (const commit of repo.commits.values()) {
    if (scores.has(commit.hash)) continue;
    scores.set(commit.hash, 0);
    lookAgainAt(history, cooledAt(history, commit.hash), now);
    if (commit.tasks.has(task)) missing.push(commit);
  }
  for (const { commit, score } of proposals.ofCommits(missing)) scores.set(commit, score);
  history.scored += missing.length;
}

/** Of equals, the newest is the best. */
function glanceAtScores({ repo, scores }: TaskHistory): { open: number; best?: Commit } {
  let [open, most, best]: [number, number, Commit | undefined] = [0, 0, undefined];
  for (const commit of repo.commits.values()) {
    const score = scores.get(commit.hash) ?? 0;
    if (score > 0) open++;
    if (score > most) [most, best] = [score, commit];
  }
  return { open, best };
}

function lookAgainAt(history: TaskHistory, at: number | undefined, now: number): void {
  if (at !== undefined && at > now) history.staleAt = Math.min(history.staleAt, at);
}

/** A job has the score of its best task. */
function scoreRequest(state: ReposState, history: TaskHistory, candidate: Candidate): void {
  const job = state.jobs.get(candidate.jobId ?? "");
  if (!job) return;
  job.standings ??= new Map();
  job.standings.set(history.task, standingOf(history, candidate, job.submission.submittedAt));
  setStanding(
    job,
    [...job.standings.values()].reduce((a, b) => (b.score > a.score ? b : a)),
  );
}
