import { setImmediate as nextTurn } from "node:timers/promises";
import { type Deferred, deferred } from "../../../lib/base/async.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { Batch } from "../../../lib/store/batch.js";

/** Up to this size, a job or a report passes those that wait for room. */
const SMALL_BYTES = 16 << 10;

export interface CommitSteps {
  /** The last chance to add to the batch. */
  prepare(batch: Batch): void;
  write(batch: Batch): Promise<void>;
  onFailure(error: unknown): void;
}

/** Group commit: one batch is being written while the next gathers. What waits for a batch runs once it is stored. */
export class CommitLoop {
  /** The batch that is gathering. */
  batch = new Batch();
  private actions: (() => void)[] = [];
  private gathered = deferred();
  /** What waits for room in a batch, the oldest first. */
  private readonly queued = new Set<{ enter(): void; reject(reason: unknown): void }>();
  private inFlight?: { since: number; stored: Deferred };
  private isWanted = false;
  private isRunning = false;
  private closed?: { reason: unknown };

  constructor(private readonly steps: CommitSteps) {}

  wake(): void {
    this.isWanted = true;
    if (this.isRunning) return;
    this.isRunning = true;
    // Requests that arrived together share a commit.
    setImmediate(() => this.run().catch((error) => this.steps.onFailure(error)));
  }

  /** Runs the action once everything so far is stored, or never. */
  onceStored(action: () => void): void {
    this.actions.push(action);
    this.wake();
  }

  stored(): Promise<void> {
    this.wake();
    return this.gathered.promise;
  }

  /** Runs what adds so many bytes to the batch, once there is room. Large things delay only each other. */
  async withRoom<Result>(bytes: number, add: () => Promise<Result> | Result): Promise<Result> {
    if (this.closed) throw this.closed.reason;
    if (this.batch.bytes < (bytes > SMALL_BYTES ? 1 : 2) * BOUNDS.batchBytes) return add();
    const attempt = async (): Promise<Result> => add();
    this.wake();
    return new Promise((resolve, reject) => this.queued.add({ enter: () => resolve(attempt()), reject }));
  }

  get writingForMs(): number {
    return this.inFlight ? performance.now() - this.inFlight.since : 0;
  }

  /** Everything that waits is rejected with the reason, now and later. */
  close(reason: unknown): void {
    this.closed = { reason };
    for (const waiter of [this.inFlight?.stored, this.gathered, ...this.queued]) waiter?.reject(reason);
  }

  private async run(): Promise<void> {
    while (this.isWanted && !this.closed) {
      this.steps.prepare(this.batch);
      const { batch, actions, gathered } = this;
      [this.batch, this.actions, this.gathered, this.isWanted] = [new Batch(), [], deferred(), false];

      this.inFlight = { since: performance.now(), stored: gathered };
      const writing = this.steps.write(batch);
      this.admitQueued();
      await writing;
      this.inFlight = undefined;
      if (this.closed) return;
      for (const action of actions) action();
      // What they have sent to workers leaves in this turn, ahead of the replies and the next pass.
      await nextTurn();
      gathered.resolve();
    }
    this.isRunning = false;
  }

  private admitQueued(): void {
    for (const waiter of this.queued) {
      this.wake();
      if (this.batch.bytes >= BOUNDS.batchBytes) return;
      this.queued.delete(waiter);
      waiter.enter();
    }
  }
}
