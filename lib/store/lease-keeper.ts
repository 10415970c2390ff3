import { once } from "node:events";
import { Worker } from "node:worker_threads";
import type pg from "pg";
import type { Target } from "./database-url.js";
import type { Route } from "./pool.js";

export interface Kept {
  epoch: string;
  target: Target;
}

export interface KeeperData {
  options: pg.ClientConfig;
  /** When the last renewal that succeeded was sent, by both clocks, and when the main thread was last seen to run. */
  clocks: BigInt64Array;
}

export const [RENEWED, RENEWED_BY_WALL, ALIVE] = [0, 1, 2];

/** Milliseconds on a clock that cannot be set, and that all threads share. */
export const steadyNow = (): bigint => process.hrtime.bigint() / 1_000_000n;

/**
 * Renews a lease from a thread of its own. Otherwise a job that takes seconds to read would hand the lead to a standby,
 * to which its client would then send it.
 */
export class LeaseKeeper {
  private readonly clocks = new BigInt64Array(new SharedArrayBuffer(3 * BigInt64Array.BYTES_PER_ELEMENT));
  private thread?: Worker;

  constructor(
    private readonly route: Route,
    private readonly options: pg.ClientConfig,
  ) {}

  /** On a busy machine, the thread takes longer to load than a lease lasts. */
  async prepare(): Promise<void> {
    if (!this.thread) await once(this.startThread(), "message");
  }

  /** The steady clock stands still while the machine sleeps, and the wall clock can be set back, so the longer counts. */
  get msSinceRenewal(): number {
    const byWall = Date.now() - Number(Atomics.load(this.clocks, RENEWED_BY_WALL));
    return Math.max(byWall, Number(steadyNow() - Atomics.load(this.clocks, RENEWED)));
  }

  /** Until the returned function is called, or it fails. */
  keep(epoch: string, onFailure: (error: Error) => void): () => void {
    const showLife = (): void => void Atomics.store(this.clocks, ALIVE, steadyNow());
    const heartbeat = setInterval(showLife, 1_000);
    const onMessage = (failure: { epoch: string; error: Error }): void => {
      if (failure.epoch === epoch) onFailure(failure.error);
    };
    showLife();
    const thread = (this.thread ?? this.startThread()).on("message", onMessage).on("error", onFailure);
    thread.postMessage({ epoch, target: this.route.current } satisfies Kept);
    return () => {
      clearInterval(heartbeat);
      thread.off("message", onMessage).off("error", onFailure).postMessage(undefined);
    };
  }

  async close(): Promise<void> {
    await this.thread?.terminate();
  }

  private startThread(): Worker {
    const workerData: KeeperData = { options: this.options, clocks: this.clocks };
    this.thread = new Worker(new URL("./lease-thread.js", import.meta.url), { workerData }).on("error", () => {
      this.thread = undefined;
    });
    return this.thread;
  }
}
