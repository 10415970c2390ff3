// What the core has to ask about jobs that have ended, since they are in the store alone. The shell takes the
// questions, reads the store once all so far is committed, and brings the answers.
import type { JobState, TaskResult } from "../model/job.js";
import { share } from "./conclude.js";
import type { SharedRun } from "./entities.js";
import { advance } from "./saga.js";
import type { State } from "./state.js";

export interface Questions {
  /** How did these jobs end? */
  jobIds: string[];
  /** Is there a success with the key of each? */
  runs: SharedRun[];
}

export interface Answers {
  jobStates: ReadonlyMap<string, JobState>;
  /** By reuse key. */
  successes: ReadonlyMap<string, TaskResult>;
}

export function takeQuestions(state: State): Questions | undefined {
  if (state.jobsToLookUp.size + state.runsToLookUp.length === 0) return undefined;
  // A live job comes up again when it ends.
  const jobIds = [...state.jobsToLookUp].filter((id) => !state.jobs.has(id));
  state.jobsToLookUp.clear();
  return { jobIds, runs: state.runsToLookUp.splice(0) };
}

export function answer(state: State, { jobIds, runs }: Questions, answers: Answers, now: number): void {
  for (const jobId of jobIds) {
    // One that is past the retention period is not known to have succeeded.
    const jobState = answers.jobStates.get(jobId) ?? "failed";
    const waiters = [...(state.awaited.get(jobId) ?? [])].filter((job) => !job.earlierJobs?.get(jobId)?.isConcluded);
    state.awaited.delete(jobId);
    for (const job of waiters) advance(state, job, { kind: "needEnded", at: now, jobId, jobState });
  }
  for (const run of runs) {
    const success = answers.successes.get(run.key);
    const neverStarted = [...run.steps].filter((step) => step.started === 0);
    if (success) share(state, neverStarted, success, now);
    run.lookup = "none";
    state.changedRuns.add(run);
  }
}
