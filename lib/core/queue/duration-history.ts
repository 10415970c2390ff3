import { firstOf } from "../../base/collections.js";
import { minutes } from "../../base/time.js";
import { BOUNDS } from "../../model/bounds.js";
import type { DurationEstimate } from "../../model/farm/status.js";
import { durationKeyIn } from "../../policy/repo-tasks.js";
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

  /**
   * Without a history of its own, a default key takes what is stored for all, as by the first release.
   * A key that a task gives itself may name another task of its requestor.
   */
  knownMs(step: Named): number | undefined {
    if (this.estimates.size === 0) return undefined;
    const [name, scoped] = [nameOf(step), scopedKeyOf(step)];
    const [own, other] = hasDefaultKey(step) ? [scoped, name] : [name, scoped];
    return (this.estimates.get(own) ?? this.estimates.get(other))?.meanMs;
  }

  observe(key: string, runMs: number): void {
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

  /** Those that have waited longest. */
  takeUnsaved(most = Number.POSITIVE_INFINITY): DurationEstimate[] {
    const estimates = firstOf(this.unsaved.values(), most);
    for (const { key } of estimates) this.unsaved.delete(key);
    return estimates;
  }
}

type Named = Pick<Step, "job" | "definition">;

/** The copies of a broadcast go by its id. */
function nameOf({ definition: { durationKey, id, worker } }: Named): string {
  return durationKey ?? (worker ? id.replace(`[@${worker}]`, "") : id);
}

/** No name holds a line feed. */
const scopedKeyOf = (step: Named): string => `${step.job.requestor.name}\n${nameOf(step)}`;

function hasDefaultKey({ job, definition: { durationKey, id } }: Named): boolean {
  const { repo } = job.submission.definition;
  return durationKey === undefined || (repo !== undefined && durationKey === durationKeyIn(repo, id));
}

/** A key that a task gives itself is the same for everyone. */
export function durationKeyOf(step: Named): string {
  return hasDefaultKey(step) ? scopedKeyOf(step) : nameOf(step);
}

/** From its history, or else its timeout. */
export function knownMs(state: { durations: DurationHistory }, step: Step): number | undefined {
  if (step.definition.service) return Number.POSITIVE_INFINITY;
  return state.durations.knownMs(step) ?? step.definition.timeoutMs;
}
