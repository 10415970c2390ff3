import { minutes } from "../../base/time.js";
import { BOUNDS } from "../../model/bounds.js";
import type { DurationEstimate } from "../../model/farm/status.js";
import type { TaskDefinition } from "../../model/job/definition.js";
import type { Step } from "../common/entities.js";

export const UNKNOWN_DURATION_MS = minutes(10);

/** The mean is exact up to this many runs; after that each new run counts for this fraction. */
const WINDOW = 10;

export class DurationHistory {
  /** The least recently run first. */
  private readonly estimates = new Map<string, DurationEstimate>();
  /** A Map's iterator is live, so one serves for every eviction without skipping over deleted entries again. */
  private readonly oldest = this.estimates.keys();
  private readonly unsaved = new Map<string, DurationEstimate>();

  expectedMs(task: TaskDefinition): number {
    return this.knownMs(task) ?? UNKNOWN_DURATION_MS;
  }

  knownMs(task: TaskDefinition): number | undefined {
    return this.estimates.get(keyOf(task))?.meanMs;
  }

  observe(task: TaskDefinition, runMs: number): void {
    const key = keyOf(task);
    const { meanMs, samples } = this.estimates.get(key) ?? { meanMs: 0, samples: 0 };
    const weight = Math.min(samples + 1, WINDOW);
    const estimate = { key, meanMs: meanMs + (runMs - meanMs) / weight, samples: weight };
    this.restore(estimate);
    this.unsaved.set(key, estimate);
  }

  restore(estimate: DurationEstimate): void {
    this.estimates.delete(estimate.key);
    this.estimates.set(estimate.key, estimate);
    if (this.estimates.size <= BOUNDS.durationKeys) return;
    const evicted = this.oldest.next().value ?? "";
    this.estimates.delete(evicted);
    this.unsaved.delete(evicted);
  }

  takeUnsaved(): DurationEstimate[] {
    const estimates = [...this.unsaved.values()];
    this.unsaved.clear();
    return estimates;
  }
}

function keyOf(task: TaskDefinition): string {
  return task.durationKey ?? task.id;
}

/** From its history, or else its timeout. */
export function knownMs(state: { durations: DurationHistory }, { definition }: Step): number | undefined {
  if (definition.service) return Number.POSITIVE_INFINITY;
  return state.durations.knownMs(definition) ?? definition.timeoutMs;
}
