// Keeps each task's best candidate, and its place in the queue, up to date.

import { minutes } from "../../base/time.js";
import { LIMITS } from "../../model/bounds.js";
import { type Candidate, type Commit, runKey } from "../../model/repo/repo.js";
import { setStanding } from "../queue/ready-queue.js";
import type { State } from "../state.js";
import type { Track } from "./entities.js";
import { Proposals } from "./sources.js";
import { standingOf, updateStandIn } from "./stand-ins.js";
import { commitsOf, cooledAt, runsAt } from "./task-history.js";

/** Decay is by the day, so this is often enough. */
const RESCORE_EVERY_MS = minutes(5);
/** A step is the scoring of one commit, and these take about 5 ms. */
const STEPS_AGED_A_TICK = 2_000;
/** Of a pass's budget for ranking. The rest is kept for picks. */
const SHARE_FOR_STALE_TRACKS = 1 / 3;
/** Reading a score that is kept, in steps. */
const GLANCE = 1 / 25;

export function ageScores(state: State, now: number): void {
  let steps = 0;
  for (const repo of state.repos.values()) {
    for (const track of repo.tracks.values()) {
      if (track.staleAt > now || track.scores.size === 0) continue;
      steps += track.scores.size;
      track.scores.clear();
      state.staleTracks.add(track);
      if (steps >= STEPS_AGED_A_TICK) return;
    }
  }
}

/** Begins a pass. */
export function rankStaleTracks(state: State, now: number): void {
  // Their stand-ins offered only what was left of the last pass's picks.
  for (const [track, picks] of state.picks) if (picks + track.open > LIMITS.picks) state.staleTracks.add(track);
  state.picks.clear();
  for (const track of state.staleTracks) {
    if (state.budget.shareUsed("ranking") >= SHARE_FOR_STALE_TRACKS) return;
    rank(state, track, now);
  }
}

export function rank(state: State, track: Track, now: number): void {
  state.staleTracks.delete(track);
  const { repo, scores } = track;
  if (scores.size === 0) Object.assign(track, { agedAt: now, staleAt: now + RESCORE_EVERY_MS });
  const proposals = new Proposals(track, now, track.agedAt);
  fillScores(track, proposals, now);
  const ofEvents = proposals.ofEvents();
  const searched = ofEvents.filter((it) => it.jobId === undefined);
  const { open, best } = glanceAtScores(track);
  track.open = open + searched.filter((it) => !scores.get(it.commit)).length;
  track.best = [...searched, ...proposals.ofCommits(best ? [best] : [])].sort((a, b) => b.score - a.score)[0];
  track.searches = proposals.searches;
  track.mayHaveRed = track.searches.length > 0;
  lookAgainAt(track, track.refusal?.until, now);
  state.budget.spend("ranking", proposals.steps + GLANCE * repo.commits.size);

  recordCulprits(state, track, now);
  updateStandIn(state, track, now);
  for (const candidate of ofEvents) if (candidate.jobId) scoreRequest(state, track, candidate);
  if (open + track.runs.size + track.requests.size === 0 && commitsOf(track).length === 0)
    repo.tracks.delete(track.task);
}

/** Works out the scores that are missing. */
function fillScores(track: Track, proposals: Proposals, now: number): void {
  const { repo, scores, task } = track;
  const missing: Commit[] = [];
  for (const commit of repo.commits.values()) {
    if (scores.has(commit.hash)) continue;
    scores.set(commit.hash, 0);
    lookAgainAt(track, cooledAt(track, commit.hash), now);
    if (commit.tasks.has(task)) missing.push(commit);
  }
  for (const { commit, score } of proposals.ofCommits(missing)) scores.set(commit, score);
  track.scored += missing.length;
}

/** Of equals, the newest is the best. */
function glanceAtScores({ repo, scores }: Track): { open: number; best?: Commit } {
  let [open, most, best]: [number, number, Commit | undefined] = [0, 0, undefined];
  for (const commit of repo.commits.values()) {
    const score = scores.get(commit.hash) ?? 0;
    if (score > 0) open++;
    if (score > most) [most, best] = [score, commit];
  }
  return { open, best };
}

function lookAgainAt(track: Track, at: number | undefined, now: number): void {
  if (at !== undefined && at > now) track.staleAt = Math.min(track.staleAt, at);
}

/** A job has the score of its best task. */
function scoreRequest(state: State, track: Track, candidate: Candidate): void {
  const job = state.jobs.get(candidate.jobId ?? "");
  if (!job) return;
  job.standings ??= new Map();
  job.standings.set(track.task, standingOf(track, candidate, job.submission.submittedAt));
  setStanding(
    job,
    [...job.standings.values()].reduce((a, b) => (b.score > a.score ? b : a)),
  );
}

function recordCulprits(state: State, track: Track, now: number): void {
  const { task, repo } = track;
  const { stored } = repo;
  for (const { red: commit, stage } of track.searches) {
    const isFirstTold = stage === "found" && !runsAt(track, commit).some((run) => run.blames);
    const [found, run] = [repo.commits.get(commit), runsAt(track, commit).findLast(({ status }) => status === "red")];
    if (!isFirstTold || !found || !run) continue;
    const culprit = { task, commit, subject: found.subject, author: found.author, jobId: run.jobId, foundAt: now };
    run.blames = true;
    stored.culprits = [culprit, ...stored.culprits].slice(0, LIMITS.culprits);
    stored.culpritsFound++;
    state.effects.journal.runChanged(runKey(run), run);
    state.effects.journal.repoChanged(stored.definition.name, stored);
  }
}
