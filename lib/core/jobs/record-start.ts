import type { AttemptId } from "../../model/job/status.js";
import type { Attempt, Kind, TaskRef, Worker } from "../common/entities.js";
import { advance } from "../saga/advance.js";
import type { SagaState } from "../saga/state.js";

export function recordStart(
  state: SagaState,
  { step, ordinal }: TaskRef,
  { worker, kind, alias, follows }: { worker: Worker; kind: Kind; alias?: AttemptId; follows?: boolean },
  now: number,
): Attempt {
  const { name, instance } = worker;
  const [pool, address] = [kind.pool.name, step.gang ? worker.address : ""];
  advance(state, step.job, {
    kind: "attemptStarted",
    at: now,
    ordinal,
    worker: name,
    instance,
    pool,
    address,
    alias,
    follows,
  });
  const attempt = step.job.tasks.get(ordinal)?.attempt as Attempt;
  state.effects.waited(pool, step.job.requestor.className, attempt.queueMs);
  return attempt;
}
