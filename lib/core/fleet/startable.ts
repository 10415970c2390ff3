// Keeps track of the kinds that a pass need look at.

import type { Kind, Pool, Worker } from "../common/entities.js";

/** So that a round costs the same in a broadcast to thousands. The next round takes the next. */
const WORKERS_A_ROUND = 32;

/** A kind that is held back stays in view. One with nothing to start is forgotten until it is marked again. */
export type Prospect = "could start" | "held back" | "nothing to start";

export function markKind(kind: Kind): void {
  if (kind.rareTag) for (const worker of kind.rareTag.workers) markWorker(kind.pool, worker);
  else kind.pool.startable.kinds.add(kind);
}

export function markWorker({ startable: { workers, stack } }: Pool, worker: Worker): void {
  if (workers.has(worker)) return;
  workers.add(worker);
  stack.push(worker);
}

export function isMarked(kind: Kind): boolean {
  const { kinds, workers } = kind.pool.startable;
  return kind.rareTag ? [...kind.rareTag.workers].some((worker) => workers.has(worker)) : kinds.has(kind);
}

export function kindsThatCouldStart({ startable }: Pool, prospectOf: (kind: Kind) => Prospect): Set<Kind> {
  const { kinds, workers, stack } = startable;
  const found = new Set<Kind>();
  for (const kind of kinds) {
    const prospect = prospectOf(kind);
    if (prospect === "could start") found.add(kind);
    else if (prospect === "nothing to start") kinds.delete(kind);
  }
  for (let [index, useful] = [stack.length - 1, 0]; index >= 0 && useful < WORKERS_A_ROUND; index--) {
    const worker = stack[index] as Worker;
    const own = rareKindsOf(worker).map((kind) => ({ kind, prospect: prospectOf(kind) }));
    for (const { kind, prospect } of own) if (prospect === "could start") found.add(kind);
    if (own.some(({ prospect }) => prospect === "could start")) useful++;
    if (own.some(({ prospect }) => prospect !== "nothing to start")) continue;
    workers.delete(worker);
    stack.splice(index, 1);
  }
  return found;
}

/** Those that are matched through one of its tags. It may still not suit them. */
export function rareKindsOf({ tags }: Worker): Kind[] {
  return tags.flatMap((tag) => (tag.isCommon ? [] : [...tag.kinds].filter((kind) => kind.rareTag === tag)));
}
