// A job is held or released, or gets another priority.

import type { RecordOf } from "../../model/job/records.js";
import type { Job, Step } from "../common/entities.js";
import { setOpen } from "../queue/ready-queue.js";
import type { SagaState } from "./state.js";

export function updateJob(
  state: SagaState,
  job: Job,
  { heldBy, priority, at }: Omit<RecordOf<"jobUpdated">, "kind">,
): void {
  const [open, sharing] = [job.steps.filter((step) => step.isOpen), job.steps.filter((step) => step.run)];
  for (const step of open) setOpen(step, false);
  for (const step of sharing) step.run?.steps.get(step.kinds)?.delete(step);

  if (job.heldBy && !heldBy) for (const step of job.steps) waitAfresh(state, step, at);
  [job.heldBy, job.priority] = [heldBy || undefined, priority];

  for (const step of sharing) step.run?.steps.get(step.kinds)?.add(step);
  for (const { run } of sharing) if (run) state.reuse.changed.add(run);
  for (const step of open) setOpen(step, true);
}

/** The time of a hold counts neither as a wait nor towards a queue timeout. */
function waitAfresh(state: SagaState, step: Step, at: number): void {
  step.readyAt = at;
  for (const task of step.requeued ?? []) task.readyAt = at;
  if (step.expiresAt === undefined) return;
  state.saga.expiring.delete(step);
  step.expiresAt = at + (step.definition.queueTimeoutMs ?? 0);
  state.saga.expiring.add(step);
}
