// A candidate becomes a job only when there is room for it, so that it is chosen on the latest results. Until then, a
// stand-in holds its task's place in the class's queue: an array with a ready task for each candidate, and the best's score.

import { LIMITS } from "../../model/bounds.js";
import { jobOf, type TaskDefinition } from "../../model/job/definition.js";
import type { Candidate, RepoDefinition } from "../../model/repo/repo.js";
import type { Standing } from "../../policy/order.js";
import type { Step } from "../common/entities.js";
import { setOpen, setStanding, updateStep } from "../queue/ready-queue.js";
import { closeJob, queueJob } from "../saga/live-jobs.js";
import type { State } from "../state.js";
import type { Track } from "./entities.js";
import { colourAt } from "./task-history.js";

/** Workers that last ran the repo have its clone. */
export const snapshotOf = ({ name }: RepoDefinition): string => `repo ${name}`;

export function withDurationKey({ name }: RepoDefinition, task: TaskDefinition): TaskDefinition {
  return { ...task, durationKey: task.durationKey ?? `${name}/${task.id}`.slice(0, LIMITS.nameLength).toWellFormed() };
}

export function updateStandIn(state: State, track: Track, now: number): void {
  const { best, repo, pending, refusal } = track;
  const task = best && repo.commits.get(best.commit)?.tasks.get(track.task);
  if (!best || !task) {
    removeStandIn(state, track);
    return;
  }
  const { name, requestor, priority } = repo.stored.definition;
  const { needs, when, gang, broadcast, queueTimeoutMs, ...asks } = withDurationKey(
    repo.stored.definition,
    task.definition,
  );
  const shape = `${requestor}\n${priority}\n${task.digest}`;
  if (track.standIn?.shape !== shape) {
    removeStandIn(state, track);
    const tasks = [{ ...asks, array: { count: LIMITS.picks } }];
    const definition = jobOf({ requestor, priority, snapshotId: snapshotOf(repo.stored.definition), tasks });
    const job = queueJob(state, { id: `~${name}/${track.task}`, definition, submittedAt: now, submittedBy: "" });
    job.standsFor = track;
    job.requestor.standIns++;
    track.standIn = { job, shape };
  }

  const { job } = track.standIn;
  const step = job.steps[0] as Step;
  const isHeld = pending !== undefined || now < (refusal?.until ?? now);
  const picksLeft = LIMITS.picks - (state.picks.get(track) ?? 0);
  setStanding(job, { ...standingOf(track, best), isCandidate: true });
  updateStep(step, () => {
    step.withheld = LIMITS.picks - (isHeld ? 0 : Math.min(track.open, picksLeft));
  });
}

export function removeStandIn(state: State, track: Track): void {
  const job = track.standIn?.job;
  if (!job) return;
  track.standIn = undefined;
  setOpen(job.steps[0] as Step, false);
  job.requestor.standIns--;
  closeJob(state, job);
}

export function standingOf(track: Track, { commit: hash, score }: Candidate, submittedAt = 0): Standing {
  const { commits } = track.repo;
  const commit = commits.get(hash);
  let earlier = commit?.parents[0];
  while (earlier && !colourAt(track, earlier)) earlier = commits.get(earlier)?.parents[0];
  return {
    score,
    time: commit?.landedAt ?? submittedAt,
    dependents: commit?.tasks.get(track.task)?.dependents ?? 0,
    followsFailure: earlier !== undefined && colourAt(track, earlier) !== "green",
  };
}
