// A candidate becomes a job only when there is room for it, so that it is chosen on the latest results. Until then, a
// stand-in holds its task's place in the class's queue: an array with a ready task for each candidate, and the best's score.

import { BOUNDS } from "../../model/bounds.js";
import { jobOf } from "../../model/job/definition.js";
import type { Candidate } from "../../model/repo/repo.js";
import type { Standing } from "../../policy/order.js";
import { snapshotOf, withDurationKey } from "../../policy/repo-tasks.js";
import { IDLE_DECAY } from "../../policy/score.js";
import type { Step } from "../common/entities.js";
import { setOpen, setStanding, updateStep } from "../queue/ready-queue.js";
import { closeJob, queueJob } from "../saga/live-jobs.js";
import type { ReposState, TaskHistory } from "./state.js";
import { colourAt } from "./task-history.js";

export function updateStandIn(state: ReposState, history: TaskHistory, now: number): void {
  const { best, repo, pending, refusal } = history;
  const task = best && repo.commits.get(best.commit)?.tasks.get(history.task);
  if (!best || !task) {
    removeStandIn(state, history);
    return;
  }
  const { name, requestor, priority } = repo.stored.definition;
  const { needs, when, gang, broadcast, queueTimeoutMs, ...asks } = withDurationKey(
    repo.stored.definition,
    task.definition,
  );
  const shape = `${requestor}\n${priority}\n${task.digest}`;
  if (history.standIn?.shape !== shape) {
    removeStandIn(state, history);
    const tasks = [{ ...asks, array: { count: BOUNDS.picks } }];
    const definition = jobOf({
      requestor,
      priority,
      repo: name,
      snapshotId: snapshotOf(repo.stored.definition),
      tasks,
    });
    const job = queueJob(state, { id: `~${name}/${history.task}`, definition, submittedAt: now, submittedBy: "" });
    job.isStandIn = true;
    state.repos.byStandIn.set(job, history);
    job.requestor.standIns++;
    history.standIn = { job, shape };
  }

  const { job } = history.standIn;
  const step = job.steps[0] as Step;
  const isHeld = pending !== undefined || now < (refusal?.until ?? now);
  const picksLeft = BOUNDS.picks - (state.repos.picks.get(history) ?? 0);
  setStanding(job, { ...standingOf(history, best), isCandidate: true });
  updateStep(step, () => {
    step.withheld = BOUNDS.picks - (isHeld ? 0 : Math.min(history.open, picksLeft));
  });
}

export function removeStandIn(state: ReposState, history: TaskHistory): void {
  const job = history.standIn?.job;
  if (!job) return;
  history.standIn = undefined;
  setOpen(job.steps[0] as Step, false);
  job.requestor.standIns--;
  closeJob(state, job);
}

export function standingOf(
  history: TaskHistory,
  { commit: hash, score, terms, source }: Candidate,
  submittedAt = 0,
): Standing {
  const { commits } = history.repo;
  const commit = commits.get(hash);
  let earlier = commit?.parents[0];
  while (earlier && !colourAt(history, earlier)) earlier = commits.get(earlier)?.parents[0];
  return {
    score,
    time: commit?.landedAt ?? submittedAt,
    dependents: commit?.tasks.get(history.task)?.dependents ?? 0,
    fillsIdle: terms.decay === IDLE_DECAY && (source === "recent" || source === "retry"),
    followsFailure: earlier !== undefined && colourAt(history, earlier) !== "green",
  };
}
