import type { Attempt, TaskRef } from "../common/entities.js";
import { advance } from "../saga/advance.js";
import type { SagaState } from "../saga/state.js";

type Place = Pick<Attempt, "worker" | "kind"> & Partial<Pick<Attempt, "alias" | "sharedUnits">> & { follows?: boolean };

export function recordStart(
  state: SagaState,
  { step, ordinal }: TaskRef,
  { worker, kind, alias, follows, sharedUnits = worker.capacity.unitsFor(kind.amounts) }: Place,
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
    sharedUnits,
  });
  const attempt = step.job.tasks.get(ordinal)?.attempt as Attempt;
  state.effects.waited(pool, step.job.requestor.className, attempt.queueMs);
  return attempt;
}
