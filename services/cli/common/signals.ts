import { constants } from "node:os";
import { Interrupted } from "./failure.js";

const STOP_SIGNALS = ["SIGINT", "SIGTERM"] as const;
/** Under npm, one Ctrl-C arrives twice: from the terminal, and passed on. */
const ECHO_MS = 250;

/** `first` aborts at the first request to stop, and `second` at the next. */
export function stopRequests(): { first: AbortSignal; second: AbortSignal } {
  const [first, second] = [new AbortController(), new AbortController()];
  let firstAt = 0;
  for (const name of STOP_SIGNALS) {
    process.on(name, () => {
      const reason = new Interrupted(128 + constants.signals[name]);
      if (first.signal.aborted) {
        if (performance.now() - firstAt > ECHO_MS) second.abort(reason);
        return;
      }
      firstAt = performance.now();
      first.abort(reason);
    });
  }
  return { first: first.signal, second: second.signal };
}

/** Aborts once nobody reads standard output any more. */
export function outputClosed(): AbortSignal {
  const closed = new AbortController();
  process.stdout.once("error", () => closed.abort(new Interrupted(0)));
  return closed.signal;
}

export function whenAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    else signal.addEventListener("abort", () => resolve());
  });
}
