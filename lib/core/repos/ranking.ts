// Keeps each task's best candidate, and its place in the queue, up to date.
import { LIMITS } from "../../model/limits.js";
import { type Candidate, runKey } from "../../model/repo.js";
import { minutes } from "../../model/time.js";
import { setStanding } from "../ready-queue.js";
import type { State } from "../state.js";
import type { Track } from "./entities.js";
import { candidatesOf } from "./sources.js";
import { removeStandIn, standingOf, updateStandIn } from "./stand-ins.js";
import { cooledAt, runsAt } from "./track.js";

/** Decay is by the day, so this is often enough. */
const RESCORE_EVERY_MS = minutes(5);
/** About 10 ms of work. After a push to a repo with many tasks, the rest wait for the next pass. */
const STEPS_A_PASS = 15_000;

export function ageScores(state: State, now: number): void {
  for (const repo of state.repos.values()) {
    for (const track of repo.tracks.values()) if (track.staleAt <= now) state.staleTracks.add(track);
  }
}

export function rankStaleTracks(state: State, now: number): void {
  let steps = 0;
  for (const track of state.staleTracks) {
    steps += rank(state, track, now);
    if (steps >= STEPS_A_PASS) return;
  }
}

/** Returns how much work it took. */
export function rank(state: State, track: Track, now: number): number {
  state.staleTracks.delete(track);
  const { candidates, searches, steps } = candidatesOf(track, now);
  const open = candidates.filter((candidate) => candidate.jobId === undefined);
  track.searches = searches;
  track.open = open.length;
  track.best = open.reduce<Candidate | undefined>(
    (best, it) => (best && best.score >= it.score ? best : it),
    undefined,
  );
  track.staleAt = nextChange(track, now);
  recordCulprits(state, track, now);
  updateStandIn(state, track, now);
  for (const candidate of candidates) if (candidate.jobId) scoreRequest(state, track, candidate);
  if (steps === 0 && track.runs.size === 0) {
    removeStandIn(state, track);
    track.repo.tracks.delete(track.task);
  }
  return steps;
}

function nextChange(track: Track, now: number): number {
  const times = [track.refusal?.until, ...[...track.runs.keys()].map((hash) => cooledAt(track, hash))];
  return times.reduce<number>(
    (soonest, at) => (at !== undefined && at > now ? Math.min(soonest, at) : soonest),
    now + RESCORE_EVERY_MS,
  );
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
