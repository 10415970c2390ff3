import type { Kind, Worker } from "../farm-entities.js";

/** So that a round costs the same in a broadcast to thousands. The next round takes the next. */
const WORKERS_A_ROUND = 32;

/** The kinds of a pool that may have both a ready task and room for it. A pass looks at no others. */
export class Hopeful {
  private readonly kinds = new Set<Kind>();
  /** Kinds with a rare tag are found through its workers, so that all that compete for one are looked at together. */
  private readonly workers = new Set<Worker>();
  /** The same, the latest last. The latest go first, so that one task does not wait for a whole broadcast. */
  private readonly stack: Worker[] = [];

  add(kind: Kind): void {
    if (kind.rareTag) for (const worker of kind.rareTag.workers) this.addWorker(worker);
    else this.kinds.add(kind);
  }

  addWorker(worker: Worker): void {
    if (this.workers.has(worker)) return;
    this.workers.add(worker);
    this.stack.push(worker);
  }

  delete(kind: Kind): void {
    this.kinds.delete(kind);
  }

  has(kind: Kind): boolean {
    return kind.rareTag ? [...kind.rareTag.workers].some((worker) => this.workers.has(worker)) : this.kinds.has(kind);
  }

  /** Returns those that could start now, and forgets those that have no hope until they are added again. */
  sift(judge: (kind: Kind) => "could start" | "held back" | "no hope"): Set<Kind> {
    const found = new Set<Kind>();
    for (const kind of this.kinds) {
      const verdict = judge(kind);
      if (verdict === "could start") found.add(kind);
      else if (verdict === "no hope") this.kinds.delete(kind);
    }
    for (let [index, useful] = [this.stack.length - 1, 0]; index >= 0 && useful < WORKERS_A_ROUND; index--) {
      const worker = this.stack[index] as Worker;
      const verdicts = rareKindsOf(worker).map((kind) => ({ kind, verdict: judge(kind) }));
      for (const { kind, verdict } of verdicts) if (verdict === "could start") found.add(kind);
      if (verdicts.some(({ verdict }) => verdict === "could start")) useful++;
      if (verdicts.some(({ verdict }) => verdict !== "no hope")) continue;
      this.workers.delete(worker);
      this.stack.splice(index, 1);
    }
    return found;
  }
}

/** Those that are matched through one of its tags. It may still not suit them. */
export function rareKindsOf({ tags }: Worker): Kind[] {
  return tags.flatMap((tag) => (tag.isCommon ? [] : [...tag.kinds].filter((kind) => kind.rareTag === tag)));
}
