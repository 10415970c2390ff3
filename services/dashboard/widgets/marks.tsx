// Small things that stand in a cell or a sentence.

import type { VNode } from "preact";
import { formatElapsed, seconds } from "../../../lib/base/time.js";
import { describeCounts } from "../../../lib/display/job.js";
import type { TaskCounts } from "../../../lib/model/job/status.js";
import { linkTo } from "../common/address.js";
import { widthOf } from "../common/format.js";

const TONES = {
  good: ["succeeded", "active", "green"],
  bad: ["failed", "timed out", "red", "unresponsive", "quarantined", "unready"],
  busy: ["running", "starting"],
  odd: [
    "stopping",
    "rolling back",
    "rolled back",
    "draining",
    "flaky",
    "errored",
    "paused",
    "offline",
    "held",
    "passed on a retry",
  ],
};

/** The class that colours a state of anything. */
export function toneOf(state: string): string {
  return Object.entries(TONES).find(([, states]) => states.includes(state))?.[0] ?? "idle";
}

export function Badge({ state }: { state: string }): VNode {
  return <span class={`badge ${toneOf(state)}`}>{state}</span>;
}

const BAR_ORDER = ["succeeded", "failed", "killed", "skipped", "running"] as const;

export function CountsBar({ counts }: { counts: TaskCounts }): VNode {
  return (
    <span class="bar" role="img" aria-label={describeCounts(counts)} title={describeCounts(counts)}>
      {BAR_ORDER.map(
        (state) =>
          counts[state] > 0 && (
            <span key={state} class={toneOf(state)} style={{ width: widthOf(counts[state], counts.total) }} />
          ),
      )}
    </span>
  );
}

export function Moment({ at }: { at: number | undefined }): VNode | null {
  if (at === undefined) return null;
  const [date, aheadMs] = [new Date(at), at - Date.now()];
  // Only the largest unit: "3h", not "3h12m".
  const distance = /^\d+\D/.exec(formatElapsed(Math.round(Math.abs(aheadMs) / 1_000) * 1_000))?.[0];
  const text = Math.abs(aheadMs) < seconds(2) ? "now" : aheadMs > 0 ? `in ${distance}` : `${distance} ago`;
  return (
    <time dateTime={date.toISOString()} title={date.toLocaleString()}>
      {text}
    </time>
  );
}

export function JobLink({ id }: { id: string }): VNode | null {
  return id ? (
    <a class="id" href={linkTo(["jobs", id])}>
      {id}
    </a>
  ) : null;
}
