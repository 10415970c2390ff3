import { Refusal } from "../../base/refusal.js";
import type { Job } from "../common/entities.js";
import { advance } from "../saga/advance.js";
import type { SagaState } from "../saga/state.js";

export interface JobUpdate {
  held?: boolean;
  priority?: number;
  by: string;
}

/** Returns whether that changed anything. */
export function changeJob(state: SagaState, job: Job, update: JobUpdate, now: number): boolean {
  const { held = Boolean(job.heldBy), priority = job.priority, by } = update;
  if (held === Boolean(job.heldBy) && priority === job.priority) return false;
  if (held && !job.heldBy && job.abort)
    throw new Refusal("FAILED_PRECONDITION", `job ${job.id} cannot be held, since it is ending: ${job.abort.cause}`);
  advance(state, job, { kind: "jobUpdated", at: now, heldBy: held ? (job.heldBy ?? by) : "", priority });
  return true;
}
