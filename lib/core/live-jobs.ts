// How a job enters memory and leaves it.
import type { Submission } from "../model/definition.js";
import { Outline } from "../model/outline.js";
import { TaskStates } from "../model/task-states.js";
import { compareJobs, compareSteps } from "../policy/order.js";
import type { Attempt, Job, Requestor, Step } from "./entities.js";
import { updateJob } from "./ready-queue.js";
import { SortedSet } from "./sorted-set.js";
import type { State } from "./state.js";

export function openJob(state: State, submission: Submission): Job {
  const { id, definition } = submission;
  const requestor = state.requestors.get(definition.requestor) ?? openRequestor(state, definition.requestor);
  const states = TaskStates.waiting(definition.tasks.length);
  const job: Job = {
    id,
    submission,
    priority: definition.priority,
    requestor,
    steps: [],
    states,
    outline: new Outline(id, definition.tasks, states),
    tasks: new Map(),
    queue: new SortedSet<Step>(compareSteps),
    running: 0,
    waiting: 0,
    endedAttempts: 0,
  };
  updateJob(job, () => {
    definition.tasks.forEach((task, first) => {
      const expectedMs = state.durations.expectedMs(task);
      const step: Step = { job, definition: task, first, end: first + 1, next: first, expectedMs };
      job.steps.push(step);
      job.queue.add(step);
      job.waiting++;
    });
  });

  state.jobs.set(id, job);
  state.unfinishedTasks += states.unfinished;
  requestor.jobs.add(job);
  if (definition.basis !== "") {
    requestor.jobsByBasis.set(definition.basis, (requestor.jobsByBasis.get(definition.basis) ?? new Set()).add(job));
  }
  return job;
}

export function closeJob(state: State, job: Job): void {
  const { requestor } = job;
  const { basis } = job.submission.definition;
  const peers = requestor.jobsByBasis.get(basis);
  peers?.delete(job);
  if (peers?.size === 0) requestor.jobsByBasis.delete(basis);
  requestor.jobs.delete(job);
  if (requestor.jobs.size === 0) state.requestors.delete(requestor.name);
  state.jobs.delete(job.id);
}

export function attemptsOf(job: Job): Attempt[] {
  return [...job.tasks.values()].flatMap((task) => task.attempt ?? []);
}

function openRequestor(state: State, name: string): Requestor {
  const requestor: Requestor = {
    name,
    shareClass: state.classes.classOf(name),
    running: 0,
    waiting: 0,
    jobs: new Set(),
    jobsByBasis: new Map(),
    queue: new SortedSet<Job>(compareJobs),
  };
  state.requestors.set(name, requestor);
  return requestor;
}
