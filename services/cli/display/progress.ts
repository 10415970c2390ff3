import { shorten } from "../../../lib/base/text.js";
import { describeCounts, describeProgress } from "../../../lib/display/job.js";
import type { JobSummary } from "../../../lib/model/job/status.js";
import type { Transfer } from "../../../lib/transfer/transfer.js";
import { clearStatusLine, note, printable } from "../common/terminal.js";

const BAR_WIDTH = 24;

export function bar(fraction: number, width = BAR_WIDTH): string {
  return "█".repeat(Math.round(Math.min(1, fraction) * width)).padEnd(width, "░");
}

/** One line on a terminal's standard error, redrawn in place. Elsewhere it shows nothing. */
export class ProgressBar {
  readonly isShown = process.stderr.isTTY === true;

  draw({ counts, cause, progress = { fraction: 0, message: "" } }: JobSummary): void {
    if (!this.isShown) return;
    const line = `${bar(progress.fraction)} ${describeProgress(progress)}  ${describeCounts(counts)}  ${cause}`;
    clearStatusLine();
    process.stderr.write(shorten(printable(line.trimEnd()), (process.stderr.columns || 80) - 1));
  }
}

/** For work that is usually quick: a bar on a terminal after a second, and elsewhere a line every five. */
export function slowProgress(what: string): (fraction: number) => void {
  const { isTTY } = process.stderr;
  let dueAt = performance.now() + (isTTY ? 1_000 : 5_000);
  return (fraction) => {
    if (performance.now() < dueAt) return;
    dueAt = performance.now() + (isTTY ? 100 : 5_000);
    clearStatusLine();
    const done = `${what}: ${Math.floor(100 * fraction)}%`;
    process.stderr.write(isTTY ? `${bar(fraction)} ${done}` : `${done}\n`);
  };
}

/** On a terminal, a long transfer has a bar. A wait for the storage is told anywhere. */
export function showingTransfer<Value>(what: string, work: (transfer: Transfer) => Promise<Value>): Promise<Value> {
  let told: string | undefined;
  const onWait = (cause?: string): void => {
    if (!cause || cause === told) return;
    told = cause;
    clearStatusLine();
    note(`waiting, since ${cause}`);
  };
  return work({ onWait, onProgress: process.stderr.isTTY ? slowProgress(what) : undefined }).finally(clearStatusLine);
}
