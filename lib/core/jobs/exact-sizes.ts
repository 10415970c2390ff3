import type { Kind, Step } from "../common/entities.js";
import { capacityOf } from "../fleet/placement.js";
import { growablePool, tasksPerNewHost } from "../hosts/offers.js";
import { setOpen, stepsIn } from "../queue/ready-queue.js";
import { joinSharedRun, leaveSharedRun } from "../saga/cache-keys.js";
import type { JobsState } from "./state.js";

/** A task whose rounded size fits no worker and no new host gets its own size back, which may. */
export function restoreExactSizes(state: JobsState): void {
  const fitsSome = (kind: Kind): boolean => capacityOf(state, kind) + tasksPerNewHost(state, kind) > 0;
  const hasOffers = ({ pool }: Kind): boolean => pool.profiles.size > 0 || growablePool(state, pool.name) !== undefined;
  for (const { kinds } of state.fleet.matching.kindsByKey.values()) {
    if (!kinds[0]?.isRounded || kinds.some(fitsSome) || !kinds.some(hasOffers)) continue;
    for (const lane of kinds[0].lanes) {
      for (let [step] = stepsIn(lane); step && state.budget.take("timers"); [step] = stepsIn(lane))
        restore(state, step);
    }
  }
}

function restore(state: JobsState, step: Step): void {
  const { matching } = state.fleet;
  const { kinds, run } = step;
  const exact = matching.acquireKinds(step.definition, { isTry: kinds[0]?.isTry ?? false, isRounded: false });
  const isRunner = run?.runner === step;
  setOpen(step, false);
  leaveSharedRun(state, step);
  step.kinds = exact;
  matching.releaseKinds(kinds);
  if (run) joinSharedRun(state, step);
  if (step.run && isRunner) step.run.runner = step;
  if (!run || isRunner) setOpen(step, true);
}
