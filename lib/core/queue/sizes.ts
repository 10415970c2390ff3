// Tasks are matched by kind, and each size is a kind. So beyond a requestor's first sizes, they are rounded up.

import { BOUNDS } from "../../model/bounds.js";
import type { TaskDefinition } from "../../model/job/definition.js";
import { roundedUp, roundUp } from "../../model/resources.js";
import type { Job, Kind, Requestor } from "../common/entities.js";
import type { QueueState } from "./state.js";

export function acquireKinds({ fleet: { matching } }: QueueState, job: Job, task: TaskDefinition): readonly Kind[] {
  const isTry = job.submission.definition.kind === "try";
  if (!task.memory && !task.resources) return matching.acquireKinds(task, { isTry, isRounded: false });

  const { sizes } = job.requestor;
  const size = task.resources ? JSON.stringify([task.memory, task.resources]) : String(task.memory);
  if (!sizes.has(size) && sizes.size === BOUNDS.exactSizes) {
    const rounded = task.resources ? { ...task, ...roundedUp(task) } : { ...task, memory: roundUp(task.memory ?? 0) };
    return matching.acquireKinds(rounded, { isTry, isRounded: true });
  }
  const kinds = matching.acquireKinds(task, { isTry, isRounded: false });
  sizes.set(size, kinds);
  return kinds;
}

export function forgetUnusedSizes({ sizes }: Requestor): void {
  for (const [size, [kind]] of sizes) if (!kind?.pool.kinds.has(kind)) sizes.delete(size);
}
