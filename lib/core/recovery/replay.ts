import type { Turns } from "../../base/turns.js";
import { asCause } from "../../model/cause.js";
import type { Saga } from "../../model/job/records.js";
import { advance } from "../saga/advance.js";
import { apply, IllegalTransition } from "../saga/apply.js";
import { openJob } from "../saga/live-jobs.js";
import { summarizeJob } from "../saga/summary.js";
import type { WorkersState } from "../workers/state.js";
import { abandonJob } from "./abandon.js";

const RECORDS_A_TURN = 1_000;

/**
 * Brings a stored job back. Its running attempts wait for their workers to reconnect.
 * A job whose log makes no sense fails, so that the others can go on; then the cause is returned.
 */
export function* recoverJob(
  state: WorkersState,
  { submission, className, records }: Saga,
  now: number,
): Turns<string | undefined> {
  const job = openJob(state, submission);
  let [count, lastAt] = [0, submission.submittedAt];
  try {
    for (const record of records) {
      apply(state, job, record);
      lastAt = record.at;
      if (++count % RECORDS_A_TURN === 0) yield;
    }
  } catch (error) {
    if (!(error instanceof IllegalTransition)) throw error;
    const cause = asCause(`its log cannot be replayed: ${error.message}`);
    abandonJob(state, job, cause, now);
    return cause;
  }
  if (lastAt > now) advance(state, job, { kind: "clockStepped", at: now, byMs: now - lastAt });
  if (job.requestor.className !== className) state.effects.journal.jobChanged(summarizeJob(job));
  return undefined;
}
