import { minutes, seconds } from "../base/time.js";
import type { Settings } from "../model/config/settings.js";
import type { TaskDefinition } from "../model/job/definition.js";
import { isFailure, isLoss, type Outcome, type Result, type TaskState } from "../model/job/status.js";

const FIRST_DELAY_MS = seconds(1);
const LONGEST_DELAY_MS = minutes(5);
/** A service that has run for this long was healthy, and its back-off starts over. */
const STEADY_MS = minutes(10);
/** After this, a worker that seemed broken may well have recovered. */
export const LONG_PATIENCE_MS = minutes(5);
/** Most failures are the task's own, and its retry should not wait long for a busy worker. */
const SHORT_PATIENCE_MS = seconds(15);

/** Of a task's earlier attempts. */
export interface Setbacks {
  failures: number;
  losses: number;
  /** The pause after the last one. */
  delayMs: number;
}

export interface Verdict {
  taskState: TaskState;
  delayMs: number;
}

const ends = (taskState: TaskState): Verdict => ({ taskState, delayMs: 0 });
const waits = (delayMs: number): Verdict => ({ taskState: "waiting", delayMs });

/** What becomes of a task after an attempt. */
export function verdictOn(
  task: TaskDefinition,
  { outcome, isHopeless }: Pick<Result, "outcome" | "isHopeless">,
  earlier: Setbacks,
  { maxLosses, defaultRetries }: Pick<Settings, "maxLosses" | "defaultRetries">,
): Verdict {
  if (outcome === "Succeeded") return ends("succeeded");
  if (isFailure(outcome)) {
    return !isHopeless && earlier.failures < (task.retries ?? defaultRetries)
      ? waits(backOff(earlier.failures, task.retryDelayMs))
      : ends("failed");
  }
  if (isLoss(outcome) && earlier.losses >= maxLosses) return ends("failed");
  // A worker that fails set-up does so at once, and would use up every loss within a second.
  return waits(outcome === "SetupFailed" ? backOff(earlier.losses) : 0);
}

/** A service waits again however it ended. */
export function verdictOnService(task: TaskDefinition, outcome: Outcome, earlier: Setbacks, runMs: number): Verdict {
  if (outcome !== "Succeeded" && outcome !== "SetupFailed" && !isFailure(outcome)) return waits(0);
  const firstMs = task.retryDelayMs || FIRST_DELAY_MS;
  return waits(runMs >= STEADY_MS || earlier.delayMs === 0 ? firstMs : backOff(1, earlier.delayMs));
}

/** If the next attempt prefers another worker: for how long it waits for one that is busy. */
export function patienceAfter({ service, gang }: TaskDefinition, outcome: Outcome): number | undefined {
  if (outcome === "SetupFailed") return LONG_PATIENCE_MS;
  if (!isFailure(outcome) || service) return undefined;
  // A gang may need every worker that there is.
  return gang ? 0 : SHORT_PATIENCE_MS;
}

function backOff(earlier: number, firstMs = FIRST_DELAY_MS): number {
  return Math.min(firstMs * 2 ** earlier, Math.max(firstMs, LONGEST_DELAY_MS));
}
