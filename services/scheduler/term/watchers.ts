import { Doorbell, deferred, within } from "../../../lib/base/async.js";
import { addCount } from "../../../lib/base/collections.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { seconds } from "../../../lib/base/time.js";
import { partOf } from "../../../lib/policy/quota.js";

/** Changes that come closer together are sent as one. The pause grows while a job keeps changing. */
const [LEAST_PAUSE_MS, LONGEST_PAUSE_MS] = [20, 200];
const PAUSE_GROWTH = 1.2;

/** Tells streams only that their job has changed. Each reads at its own pace, so a slow one queues nothing. */
export class Watchers {
  private readonly byJob = new Map<string, Set<Watcher>>();
  private readonly byTenant = new Map<string, number>();
  private count = 0;

  constructor(private readonly most: () => number) {}

  /** Returns a function that waits for the next change, and throws once the signal aborts. */
  watch(
    jobId: string,
    { caller: { tenant }, signal }: { caller: { tenant: string }; signal: AbortSignal },
  ): () => Promise<void> {
    signal.throwIfAborted();
    this.requireRoom(tenant);
    const watcher = new Watcher();
    const watchers = (this.byJob.get(jobId) ?? new Set()).add(watcher);
    this.byJob.set(jobId, watchers);
    this.count++;
    addCount(this.byTenant, tenant, 1);
    signal.addEventListener("abort", () => {
      watcher.bell.close(signal.reason);
      watchers.delete(watcher);
      if (watchers.size === 0) this.byJob.delete(jobId);
      this.count--;
      addCount(this.byTenant, tenant, -1);
    });
    return () => watcher.nextChange();
  }

  notify(jobId: string, hasEnded: boolean): void {
    for (const watcher of this.byJob.get(jobId) ?? []) watcher.notify(hasEnded);
  }

  close(reason: unknown): void {
    for (const watchers of this.byJob.values()) for (const { bell } of watchers) bell.close(reason);
  }

  private requireRoom(tenant: string): void {
    const [most, own] = [this.most(), this.byTenant.get(tenant) ?? 0];
    if (own < partOf(most, this.count - own)) return;
    const cause = `${tenant} has ${own} streams open, which is its quota of the ${most} that all share`;
    throw new Refusal("RESOURCE_EXHAUSTED", `${cause}. An admin raises it with the setting maxStreams`, seconds(5));
  }
}

class Watcher {
  readonly bell = new Doorbell();
  private pauseMs = LEAST_PAUSE_MS;
  private hasEnded = false;
  private cutPause?: () => void;

  notify(hasEnded: boolean): void {
    this.bell.ring();
    this.hasEnded ||= hasEnded;
    if (hasEnded) this.cutPause?.();
  }

  async nextChange(): Promise<void> {
    const startedAt = performance.now();
    await this.bell.wait();
    const leftMs = startedAt + this.pauseMs - performance.now();
    this.pauseMs = leftMs > 0 ? Math.min(this.pauseMs * PAUSE_GROWTH, LONGEST_PAUSE_MS) : LEAST_PAUSE_MS;
    if (leftMs <= 0 || this.hasEnded) return;
    const end = deferred();
    this.cutPause = end.resolve;
    await within(leftMs, end.promise);
  }
}
