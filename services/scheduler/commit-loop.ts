import { type Deferred, deferred } from "../../lib/model/async.js";
import { Batch } from "../../lib/store/batch.js";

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

  writingForMs(now: number): number {
    return this.inFlight ? now - this.inFlight.since : 0;
  }

  /** Everything that waits is rejected with the reason, now and later. */
  close(reason: unknown): void {
    this.closed = { reason };
    this.inFlight?.stored.reject(reason);
    this.gathered.reject(reason);
  }

  private async run(): Promise<void> {
    while (this.isWanted && !this.closed) {
      this.steps.prepare(this.batch);
      const { batch, actions, gathered } = this;
      [this.batch, this.actions, this.gathered, this.isWanted] = [new Batch(), [], deferred(), false];

      this.inFlight = { since: Date.now(), stored: gathered };
      await this.steps.write(batch);
      this.inFlight = undefined;
      if (this.closed) return;
      for (const action of actions) action();
      gathered.resolve();
    }
    this.isRunning = false;
  }
}
