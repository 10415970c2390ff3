// What the core has to ask about jobs that have ended, since they are in the store alone. The shell takes the
// questions, reads the store once all so far is committed, and brings the answers.

import type { JobState, SharedOutcome } from "../../model/job/status.js";
import type { SharedRun } from "../common/entities.js";
import type { SagaState } from "../saga/state.js";
import { reuseIfCached } from "./reuse.js";

const RUNS_AT_ONCE = 1_000;

export interface Questions {
  /** How did these jobs end? */
  jobIds: string[];
  /** Is there a success with the key of each? */
  runs: SharedRun[];
}

export interface Answers {
  jobStates: ReadonlyMap<string, JobState>;
  /** By reuse key. */
  successes: ReadonlyMap<string, SharedOutcome>;
}

/** The pass that follows the answers takes the next. */
export function takeQuestions(state: SagaState): Questions | undefined {
  const jobsToLookUp = state.earlierJobs.toLookUp;
  const { toLookUp: runsToLookUp, toLookUpFirst: runsToLookUpFirst } = state.reuse;
  if (jobsToLookUp.size + runsToLookUpFirst.length === 0 && runsToLookUp.isEmpty) return undefined;
  // The waiters of a live job are told when it ends.
  const jobIds = [...jobsToLookUp].filter((id) => !state.jobs.has(id));
  jobsToLookUp.clear();
  const runs = runsToLookUpFirst.splice(0);
  for (const run of runsToLookUp.drain(() => runs.length < RUNS_AT_ONCE)) runs.push(run);
  return { jobIds, runs };
}

export function answer(state: SagaState, { jobIds, runs }: Questions, answers: Answers): void {
  // One that is past the retention period is not known to have succeeded.
  for (const jobId of jobIds) state.earlierJobs.ended.set(jobId, answers.jobStates.get(jobId) ?? "failed");
  for (const run of runs) reuseIfCached(state, run, answers.successes.get(run.key));
}
