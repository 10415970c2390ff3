import { SortedSet } from "../../base/sorted-set.js";
import { compareText } from "../../base/text.js";

interface Ranked {
  readonly name: string;
  rank?: number;
  snapshotId: string;
}

type Test<Worker> = (worker: Worker) => boolean;

export function byRank(a: Ranked, b: Ranked): number {
  return (a.rank ?? 0) - (b.rank ?? 0) || compareText(a.name, b.name);
}

/** The workers of a profile that have an open slot, by rank and by the snapshot that they last ran. */
export class OpenWorkers<Worker extends Ranked> {
  private readonly cold = new SortedSet<Worker>(byRank);
  private readonly warm = new SortedSet<Worker>(byRank);
  private readonly warmBySnapshot = new Map<string, SortedSet<Worker>>();

  get size(): number {
    return this.cold.size + this.warm.size;
  }

  add(worker: Worker): void {
    const { snapshotId } = worker;
    (snapshotId ? this.warm : this.cold).add(worker);
    if (!snapshotId) return;
    const peers = this.warmBySnapshot.get(snapshotId) ?? new SortedSet<Worker>(byRank);
    peers.add(worker);
    this.warmBySnapshot.set(snapshotId, peers);
  }

  delete(worker: Worker): void {
    const { snapshotId } = worker;
    (snapshotId ? this.warm : this.cold).delete(worker);
    const peers = this.warmBySnapshot.get(snapshotId);
    if (peers?.delete(worker) && peers.size === 0) this.warmBySnapshot.delete(snapshotId);
  }

  /** Those that last ran the snapshot, then those that ran none, then the rest. */
  best(count: number, snapshotId: string, isWanted: Test<Worker>, endsHope: Test<Worker>): Worker[] {
    const best: Worker[] = [];
    const takeIfWanted = (worker: Worker): boolean => {
      if (!isWanted(worker)) return endsHope(worker);
      return !best.includes(worker) && best.push(worker) === count;
    };
    for (const workers of [this.warmBySnapshot.get(snapshotId), this.cold, this.warm])
      if (best.length < count) workers?.some(takeIfWanted);
    return best;
  }

  /** Leaves out a worker that ends hope, and all of a higher rank. */
  *until(endsHope: Test<Worker>): Generator<Worker> {
    for (const workers of [this.cold, this.warm]) {
      for (const worker of workers) {
        if (endsHope(worker)) break;
        yield worker;
      }
    }
  }

  *[Symbol.iterator](): Iterator<Worker> {
    yield* this.cold;
    yield* this.warm;
  }
}
