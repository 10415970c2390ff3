// What the core has to ask about jobs that have ended, since they are in the store alone. The shell takes the
// questions, reads the store once all so far is committed, and brings the answers.
import type { JobState, SharedOutcome } from "../../model/job/status.js";
import type { SharedRun } from "../common/entities.js";
import { advance } from "../saga/advance.js";
import { endRun, releaseRoom } from "../saga/cache-keys.js";
import type { State } from "../state.js";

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
export function takeQuestions(state: State): Questions | undefined {
  const { jobsToLookUp, runsToLookUp, runsToLookUpFirst } = state;
  if (jobsToLookUp.size + runsToLookUpFirst.length === 0 && runsToLookUp.isEmpty) return undefined;
  // The waiters of a live job are told when it ends.
  const jobIds = [...jobsToLookUp].filter((id) => !state.jobs.has(id));
  jobsToLookUp.clear();
  const runs = runsToLookUpFirst.splice(0);
  for (const run of runsToLookUp.drain(() => runs.length < RUNS_AT_ONCE)) runs.push(run);
  return { jobIds, runs };
}

export function answer(state: State, { jobIds, runs }: Questions, answers: Answers): void {
  // One that is past the retention period is not known to have succeeded.
  for (const jobId of jobIds) state.awaitedEnds.set(jobId, answers.jobStates.get(jobId) ?? "failed");
  for (const run of runs) {
    const success = answers.successes.get(run.key);
    releaseRoom(state, run);
    // A success since the question was asked makes it due again.
    if (run.lookup === "asked") run.lookup = "none";
    if (success && !run.runner && !run.outcome) endRun(state, run, success);
    state.changedRuns.add(run);
  }
}

/** Tells the jobs that wait for others how those have ended. */
export function tellWaiters(state: State, now: number): void {
  for (const [jobId, jobState] of state.awaitedEnds) {
    const waiters = state.awaited.get(jobId);
    state.awaitedEnds.delete(jobId);
    for (const job of waiters ?? []) {
      if (!state.budget.take("outcomes")) {
        state.awaitedEnds.set(jobId, jobState);
        return;
      }
      waiters?.delete(job);
      if (!job.earlierJobs?.get(jobId)?.isConcluded)
        advance(state, job, { kind: "needEnded", at: now, jobId, jobState });
    }
    state.awaited.delete(jobId);
  }
}
