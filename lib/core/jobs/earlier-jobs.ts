import { advance } from "../saga/advance.js";
import type { SagaState } from "../saga/state.js";

/** Tells the jobs that wait for others how those have ended. */
export function tellWaiters(state: SagaState, now: number): void {
  for (const [jobId, jobState] of state.earlierJobs.ended) {
    const waiters = state.earlierJobs.waiters.get(jobId);
    state.earlierJobs.ended.delete(jobId);
    for (const job of waiters ?? []) {
      if (!state.budget.take("outcomes")) {
        state.earlierJobs.ended.set(jobId, jobState);
        return;
      }
      waiters?.delete(job);
      if (!job.earlierJobs?.get(jobId)?.isDone) advance(state, job, { kind: "needEnded", at: now, jobId, jobState });
    }
    state.earlierJobs.waiters.delete(jobId);
  }
}
