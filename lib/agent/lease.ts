// An attempt with atMostOnce runs only under a lease, which ends before the scheduler may give its worker up.

import { after, deferred } from "../base/async.js";
import { monotonicMs } from "../base/process.js";
import type { Ending, Stop } from "./stop.js";

/** Of the worker timeout. The rest allows for clocks that drift, and for processes that are slow to die. */
const ASK_TO_STOP_AT = 0.7;
const KILL_AT = 0.9;

export const LAPSED: Ending = {
  outcome: "WorkerLost",
  cause: "stopped since it has atMostOnce, and its worker had lost the scheduler",
};

export class Lease {
  private readonly takenAt = monotonicMs();
  private readonly grant = deferred();
  private killAt = 0;
  private enforce?: (killAt: number) => void;
  private cancelLapse?: () => void;
  /** Resolves at the first renewal. By then the worker has been told if the attempt no longer counts. */
  readonly granted = this.grant.promise;

  constructor(
    private readonly stop: Stop,
    private readonly held: Set<Lease>,
  ) {
    held.add(this);
  }

  /** The scheduler has heard a report that was sent at that time, and so will wait for the timeout from then at least. */
  renew(sentAt: number, timeoutMs: number): void {
    const leftMs = sentAt + ASK_TO_STOP_AT * timeoutMs - monotonicMs();
    if (sentAt < this.takenAt || leftMs <= 0) return;
    this.cancelLapse?.();
    this.cancelLapse = after(leftMs, () => this.stop.request(LAPSED));
    this.killAt = sentAt + KILL_AT * timeoutMs;
    this.enforce?.(this.killAt);
    this.grant.resolve();
  }

  /** Tells, now and after each renewal, by when nothing of the attempt may be left running. */
  enforceWith(enforce: (killAt: number) => void): void {
    this.enforce = enforce;
    enforce(this.killAt);
  }

  release(): void {
    this.cancelLapse?.();
    this.held.delete(this);
  }
}
