// Ready tasks wait in three nested queues: a class's requestors, a requestor's jobs, and a job's steps.
import type { Job, Requestor, ShareClass, Step } from "./entities.js";

export function readyIn(step: Step): number {
  return step.end - step.next + (step.requeued?.size ?? 0);
}

/** The task that the class would start next. One that has run before goes ahead of the rest of its step. */
export function nextReady(shareClass: ShareClass): { step: Step; ordinal: number } | undefined {
  const step = shareClass.queue.first()?.best.queue.first();
  return step && { step, ordinal: step.requeued?.values().next().value?.ordinal ?? step.next };
}

/** Every change to what a step has ready, or to what its job has running, goes through here. */
export function updateStep(step: Step, change: () => void): void {
  const { job } = step;
  updateJob(job, () => {
    const before = readyIn(step);
    change();
    const after = readyIn(step);
    job.waiting += after - before;
    if (before === 0 && after > 0) job.queue.add(step);
    if (before > 0 && after === 0) job.queue.delete(step);
  });
}

export function updateJob(job: Job, change: () => void): void {
  const { requestor } = job;
  updateRequestor(requestor, () => {
    if (job.waiting > 0) requestor.queue.delete(job);
    addLoad(requestor, job, -1);
    change();
    addLoad(requestor, job, 1);
    if (job.waiting > 0) requestor.queue.add(job);
  });
}

export function updateRequestor(requestor: Requestor, change: () => void): void {
  if (requestor.turn) requestor.shareClass.queue.delete(requestor.turn);
  addLoad(requestor.shareClass, requestor, -1);
  change();
  addLoad(requestor.shareClass, requestor, 1);
  const best = requestor.queue.first();
  requestor.turn = best && { best, running: requestor.running };
  if (requestor.turn) requestor.shareClass.queue.add(requestor.turn);
}

interface Load {
  running: number;
  waiting: number;
}

function addLoad(whole: Load, part: Load, sign: 1 | -1): void {
  whole.running += sign * part.running;
  whole.waiting += sign * part.waiting;
}
