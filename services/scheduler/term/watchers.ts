import { Doorbell } from "../../../lib/base/async.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { seconds } from "../../../lib/base/time.js";
import { BOUNDS } from "../../../lib/model/bounds.js";

/** Tells streams only that their job has changed. Each reads at its own pace, so a slow one queues nothing. */
export class Watchers {
  private readonly byJob = new Map<string, Set<Doorbell>>();
  private count = 0;

  /** The bell rings until the signal aborts. */
  watch(jobId: string, signal: AbortSignal): Doorbell {
    signal.throwIfAborted();
    if (this.count >= BOUNDS.watchers) {
      throw new Refusal("RESOURCE_EXHAUSTED", `${BOUNDS.watchers} streams are open already`, seconds(5));
    }
    const bell = new Doorbell();
    const bells = (this.byJob.get(jobId) ?? new Set()).add(bell);
    this.byJob.set(jobId, bells);
    this.count++;
    signal.addEventListener("abort", () => {
      bell.close(signal.reason);
      bells.delete(bell);
      if (bells.size === 0) this.byJob.delete(jobId);
      this.count--;
    });
    return bell;
  }

  notify(jobIds: Iterable<string>): void {
    for (const jobId of jobIds) for (const bell of this.byJob.get(jobId) ?? []) bell.ring();
  }

  close(reason: unknown): void {
    for (const bells of this.byJob.values()) for (const bell of bells) bell.close(reason);
  }
}
