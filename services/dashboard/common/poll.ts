import { type CallOptions, Code } from "@connectrpc/connect";
import { useEffect, useState } from "preact/hooks";
import { seconds } from "../../../lib/base/time.js";
import { hasCode } from "./api.js";

const ANSWER_MS = seconds(20);
/** An answer that is slow to make is asked for less often, so that open pages cannot weigh on a scheduler. */
const REST_FACTOR = 5;

const waiters = new Set<() => void>();
let refreshes = 0;

/** Has every poll ask again now. */
export function refresh(): void {
  refreshes++;
  for (const wake of [...waiters]) wake();
}

document.addEventListener("visibilitychange", refresh);

export interface Polled<Data> {
  /** The last answer, which stays while later calls fail. */
  data?: Data;
  error?: unknown;
}

interface Pace<Data> {
  everyMs?: number;
  isFinal?(data: Data): boolean;
}

/** Calls `load` again and again while the page is visible, and starts afresh when one of the `keys` changes. */
export function usePoll<Data>(
  load: (options: CallOptions, last?: Data) => Promise<Data>,
  keys: readonly unknown[],
  pace: Pace<Data> = {},
): Polled<Data> {
  const key = JSON.stringify(keys);
  const [polled, setPolled] = useState<Polled<Data> & { key?: string }>({});
  useEffect(() => {
    const stop = new AbortController();
    void poll(load, pace, stop.signal, (result) => setPolled({ ...result, key }));
    return () => stop.abort();
  }, [key]);
  return polled.key === key ? polled : {};
}

async function poll<Data>(
  load: (options: CallOptions, last?: Data) => Promise<Data>,
  { everyMs = seconds(2), isFinal }: Pace<Data>,
  signal: AbortSignal,
  show: (polled: Polled<Data>) => void,
): Promise<void> {
  for (let last: Polled<Data> = {}; !signal.aborted; ) {
    const [startedAt, seen] = [performance.now(), refreshes];
    last = await load({ signal, timeoutMs: ANSWER_MS }, last.data).then(
      (data) => ({ data }),
      (error: unknown) => ({ data: last.data, error }),
    );
    if (signal.aborted) return;
    show(last);
    if (last.data !== undefined && !last.error && isFinal?.(last.data)) return;
    const costMs = last.error && !hasCode(last.error, Code.DeadlineExceeded) ? 0 : performance.now() - startedAt;
    if (seen === refreshes) await rest(Math.max(everyMs, REST_FACTOR * costMs));
  }
}

/** While the page is hidden, only a refresh ends it. */
function rest(ms: number): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      waiters.delete(wake);
      resolve();
    };
    const timer = setTimeout(() => document.hidden || wake(), ms);
    waiters.add(wake);
  });
}
