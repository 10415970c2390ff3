import { Refusal } from "../../base/refusal.js";
import { shorten } from "../../base/text.js";
import { seconds } from "../../base/time.js";
import { LIMITS } from "../../model/bounds.js";
import { shortHash } from "../../model/git-names.js";
import { jobOf } from "../../model/job/definition.js";
import type { Candidate, TaskSet } from "../../model/repo/repo.js";
import { sharedAt, withNeeds } from "../../policy/repo-tasks.js";
import type { Job, Step } from "../common/entities.js";
import type { Kind } from "../farm-entities.js";
import { submitJob } from "../jobs/submit.js";
import { setStanding } from "../queue/ready-queue.js";
import { queueRun } from "../saga/cache-keys.js";
import type { State } from "../state.js";
import type { Track } from "./entities.js";
import { rank } from "./ranking.js";
import { beginRun, pickerOf } from "./runs.js";
import { snapshotOf, standingOf, withDurationKey } from "./stand-ins.js";

const REFUSAL_PAUSE_MS = seconds(5);

/**
 * Makes a job of the task's best candidate, since room of this kind has been found for it, and scores the rest again.
 * Returns its step if that can take the room now. Otherwise the job waits in the queue like any other.
 */
export function pick(state: State, track: Track, kind: Kind, now: number): Step | undefined {
  if (state.staleTracks.has(track)) rank(state, track, now);
  const { best } = track;
  const tasks = best && track.repo.commits.get(best.commit)?.tasks;
  const job = best && tasks && submit(state, track, best, tasks, now);
  const step = job?.steps[0];
  const mayStart =
    step?.kinds.includes(kind) && !step.gang && openAtOnce(state, step, tasks?.get(track.task)?.dependents === 0);
  if (job && !mayStart) track.pending = job;

  state.picks.set(track, (state.picks.get(track) ?? 0) + 1);
  rank(state, track, now);
  return mayStart ? step : undefined;
}

function submit(state: State, track: Track, best: Candidate, tasks: TaskSet, now: number): Job | undefined {
  const repo = track.repo.stored.definition;
  const { commit } = best;
  const definition = jobOf({
    requestor: repo.requestor,
    priority: repo.priority,
    name: shorten(`${repo.name} ${shortHash(commit)} ${track.task}`, LIMITS.nameLength),
    snapshotId: snapshotOf(repo),
    repo: repo.name,
    commit,
    tasks: withNeeds(tasks, [track.task]).map((task) => withDurationKey(repo, sharedAt(task, commit))),
  });
  const id = state.effects.newJobId(now);
  try {
    submitJob(state, { id, definition, submittedAt: now, submittedBy: pickerOf(track.repo) });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    track.refusal = { cause: error.message, until: now + REFUSAL_PAUSE_MS };
    return undefined;
  }
  const job = state.jobs.get(id) as Job;
  track.refusal = undefined;
  setStanding(job, standingOf(track, best));
  beginRun(state, track, job, best.score);
  return job;
}

/** A task that no other needs cannot have succeeded at the commit unknown to its track, so the store is not asked. */
function openAtOnce(state: State, step: Step, isNeededByNone: boolean): boolean {
  const { run } = step;
  if (!run) return step.isOpen;
  if (isNeededByNone && run.steps.size === 1 && run.steps.get(step.kinds)?.size === 1) run.lookup = "none";
  queueRun(state, run);
  return step.isOpen;
}
