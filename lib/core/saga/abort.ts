// Killing a job's tasks.

import { isFinal } from "../../model/job/status.js";
import { type Abort, AbortScope, type Job, type Step } from "../common/entities.js";
import { updateStep } from "../queue/ready-queue.js";
import { leaveSharedRun } from "./cache-keys.js";
import { hasLeftRound } from "./gang-rounds.js";
import { finishTasks, settle } from "./graph.js";
import type { SagaState } from "./state.js";

export function isAborted({ job, scope }: Step): boolean {
  return job.abort !== undefined && job.abort.scope >= scope;
}

export function abort(state: SagaState, job: Job, how: Abort, at: number): void {
  job.abort ??= how;
  job.abort.scope = how.scope;
  job.abort.supersededBy ||= how.supersededBy;
  if (job.rollback && how.scope === AbortScope.Undos) job.rollback.failure ??= `the rollback was ${how.cause}`;

  for (const task of job.tasks.values()) {
    if (!isAborted(task.step) || task.attempt?.stop === "UserRequested") continue;
    if (task.attempt) {
      task.attempt.stop = "UserRequested";
      if (!hasLeftRound(task.attempt)) state.saga.toStop.add(task.attempt);
    } else {
      state.saga.delayed.delete(task);
      job.tasks.delete(task.ordinal);
      finishTasks(state, task.step, "killed", task.ordinal);
    }
  }
  const aborted = job.steps.filter(isAborted);
  for (const step of aborted) close(state, step);
  settle(state, aborted, at);
}

function close(state: SagaState, step: Step): void {
  updateStep(step, () => {
    step.isOpen = false;
    step.requeued = undefined;
  });
  leaveSharedRun(state, step);
  const next = step.first + step.started;
  if (next < step.end && !isFinal(step.job.states.get(next))) finishTasks(state, step, "killed", next, step.end);
}
