import { BOUNDS } from "../model/bounds.js";
import type { OutputChunk, Result } from "../model/job/status.js";

type Item = OutputChunk | Result;

/** What an item is reckoned to weigh beyond its data. */
const OVERHEAD_BYTES = 256;
/** So that a busy worker, the scheduler and its database each have a parcel to work on, and do not take turns. */
const ITEMS_A_PARCEL = 250;

export interface Parcel {
  sequence: bigint;
  output: OutputChunk[];
  results: Result[];
}

/** Keeps a worker's output and results, in order, until the scheduler has stored them. */
export class Outbox {
  private unsent: Item[] = [];
  private sent: { sequence: bigint; items: Item[]; bytes: number }[] = [];
  private sequence = 0n;

  get hasUnsent(): boolean {
    return this.unsent.length > 0;
  }

  /** Whether what is unsent has to wait for an acknowledgement. */
  get isHeldUp(): boolean {
    return this.hasUnsent && this.room <= 0;
  }

  private get room(): number {
    return BOUNDS.unacknowledgedBytes - this.sent.reduce((total, parcel) => total + parcel.bytes, 0);
  }

  add(item: Item): void {
    this.unsent.push(item);
  }

  /** As much as may be sent now, if anything. */
  take(): Parcel | undefined {
    const { room } = this;
    let [count, bytes] = [0, 0];
    for (const item of this.unsent) {
      if (bytes >= room || count === ITEMS_A_PARCEL) break;
      bytes += OVERHEAD_BYTES + ("data" in item ? item.data.length : weightOf(item));
      count++;
    }
    if (count === 0) return undefined;

    const items = this.unsent.splice(0, count);
    const sequence = ++this.sequence;
    this.sent.push({ sequence, items, bytes });
    return { sequence, output: items.filter((item) => "data" in item), results: items.filter(isResult) };
  }

  /** Returns the results that are now stored. */
  acknowledge(sequence: bigint): Result[] {
    const stored = this.sent.filter((parcel) => parcel.sequence <= sequence);
    this.sent = this.sent.slice(stored.length);
    return stored.flatMap((parcel) => parcel.items.filter(isResult));
  }

  /** After a broken stream, what was not acknowledged goes again. */
  rewind(): void {
    this.unsent = [...this.sent.flatMap((parcel) => parcel.items), ...this.unsent];
    this.sent = [];
  }
}

function isResult(item: Item): item is Result {
  return "outcome" in item;
}

function weightOf({ result = "", outputs, added }: Result): number {
  return result.length + OVERHEAD_BYTES * (outputs?.length ?? 0) + (added?.length ? JSON.stringify(added).length : 0);
}
