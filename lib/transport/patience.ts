import { setTimeout as sleep } from "node:timers/promises";
import { isStorageDown } from "../base/refusal.js";
import { messageOf } from "../base/text.js";
import { seconds } from "../base/time.js";
import { AllotError } from "./errors.js";

/** How long someone at a terminal waits for the storage, and a task that is to stop. */
export const BRIEF_PATIENCE_MS = seconds(10);
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [100, seconds(2)];

export interface Waiting {
  signal?: AbortSignal;
  /** For how long the storage may fail. It is asked each time, since a task may be told to stop meanwhile. */
  patienceMs?(): number;
  /** Called with the cause of each wait, and without one when the waiting is over. */
  onWait?(cause?: string): void;
}

/** Rides out failures of the storage. Those of the scheduler are the connection's affair. */
export class Patience {
  private since?: number;

  constructor(private readonly waiting: Waiting) {}

  /** Returns when it is time to try again, and throws if the error is not worth waiting for. */
  async wait(error: unknown): Promise<void> {
    const { signal, patienceMs, onWait } = this.waiting;
    if (!isStorageDown(error)) throw error;
    this.since ??= performance.now();
    const waitedMs = performance.now() - this.since;
    if (waitedMs > (patienceMs?.() ?? BRIEF_PATIENCE_MS)) throw new AllotError("UNAVAILABLE", messageOf(error));
    onWait?.(messageOf(error));
    const pauseMs = Math.min(FIRST_PAUSE_MS + waitedMs / 2, LONGEST_PAUSE_MS);
    await sleep(pauseMs, undefined, { signal }).catch(() => signal?.throwIfAborted());
  }

  noteSuccess(): void {
    if (this.since !== undefined) this.waiting.onWait?.();
    this.since = undefined;
  }
}

export async function patiently<Value>(waiting: Waiting, work: () => Promise<Value>): Promise<Value> {
  for (const patience = new Patience(waiting); ; ) {
    try {
      const value = await work();
      patience.noteSuccess();
      return value;
    } catch (error) {
      await patience.wait(error);
    }
  }
}
