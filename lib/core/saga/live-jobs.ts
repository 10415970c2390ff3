// How a job enters memory and leaves it.

import { addCount } from "../../base/collections.js";
import type { Submission } from "../../model/job/definition.js";
import { Outline } from "../../model/job/outline.js";
import { TaskStates } from "../../model/job/task-states.js";
import { UNTIED_SCORE } from "../../policy/score.js";
import type { Job, Requestor, Step } from "../common/entities.js";
import { newcomersTurn } from "../queue/holdings.js";
import { forgetUnusedSizes } from "../queue/sizes.js";
import { countInClass, rankChangesOf } from "../queue/state.js";
import type { SagaState } from "./state.js";
import { addSteps } from "./steps.js";

export function openJob(state: SagaState, submission: Submission): Job {
  const job = queueJob(state, submission);
  const { basis, repo, runSuperseded } = submission.definition;
  const { jobsByBasis } = job.requestor;
  state.jobs.set(job.id, job);
  countUnfinished(state, job, job.states.unfinished);
  if (basis !== "" && !runSuperseded) jobsByBasis.set(basis, (jobsByBasis.get(basis) ?? new Set()).add(job));
  if (repo) state.saga.changedRepoJobs.add(job);
  return job;
}

export function countUnfinished(state: SagaState, { requestor }: Job, change: number): void {
  if (change === 0) return;
  state.saga.unfinishedTasks += change;
  requestor.unfinished += change;
  addCount(state.queue.held.tasks, requestor.className, change);
}

/** Puts it in the queues, and no more. */
export function queueJob(state: SagaState, submission: Submission): Job {
  const { id, definition } = submission;
  const requestor = state.queue.requestors.get(definition.requestor) ?? openRequestor(state, definition.requestor);
  const steps: Step[] = [];
  const states = new TaskStates();
  const job: Job = {
    id,
    submission,
    priority: definition.priority,
    heldBy: undefined,
    requestor,
    steps,
    states,
    outline: new Outline(id, steps, states),
    tasks: new Map(),
    queues: new Map(),
    standing: { score: UNTIED_SCORE, time: submission.submittedAt, dependents: 0, followsFailure: false },
    running: 0,
    following: 0,
    endedAttempts: 0,
  };
  addSteps(state, job, definition.tasks, submission.submittedAt);
  // While they are in the processor's cache, and so that no pass pays for it.
  for (const jobQueue of job.queues.values()) jobQueue.steps.putInOrder();

  requestor.jobs.add(job);
  return job;
}

export function closeJob(state: SagaState, job: Job): void {
  const { requestor } = job;
  const { basis } = job.submission.definition;
  const peers = requestor.jobsByBasis.get(basis);
  peers?.delete(job);
  if (peers?.size === 0) requestor.jobsByBasis.delete(basis);
  requestor.jobs.delete(job);
  if (requestor.jobs.size === 0 && state.queue.requestors.delete(requestor.name)) countInClass(state, requestor, -1);
  state.jobs.delete(job.id);
  for (const step of job.steps) {
    state.fleet.matching.releaseKinds(step.kinds);
    if (step.definition.queueTimeoutMs) state.saga.expiring.delete(step);
  }
  forgetUnusedSizes(requestor);

  for (const id of job.earlierJobs?.keys() ?? []) {
    const waiters = state.earlierJobs.waiters.get(id);
    if (waiters?.delete(job) && waiters.size === 0) state.earlierJobs.waiters.delete(id);
  }
}

function openRequestor(state: SagaState, name: string): Requestor {
  const { className } = state.queue.classify(name);
  const requestor: Requestor = {
    name,
    className,
    running: 0,
    turn: newcomersTurn(state),
    holdings: new Map(),
    jobs: new Set(),
    standIns: 0,
    unfinished: 0,
    jobsByBasis: new Map(),
    queues: new Map(),
    rankChanges: rankChangesOf(state, className),
    sizes: new Map(),
  };
  state.queue.requestors.set(name, requestor);
  countInClass(state, requestor, 1);
  return requestor;
}
