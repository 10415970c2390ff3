export interface Deferred<Value = void> {
  promise: Promise<Value>;
  resolve(value: Value): void;
  reject(error: unknown): void;
}

/** A rejection that nobody awaits is not an error. */
export function deferred<Value = void>(): Deferred<Value> {
  const parts = {} as Deferred<Value>;
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  parts.promise.catch(() => {});
  return parts;
}

/** Wakes one waiter. Rings that come while it is busy are remembered, as one. */
export class Doorbell {
  private rung = deferred();
  private hasRung = false;
  private closed?: { reason: unknown };

  ring(): void {
    // Node reports each further resolution of a promise, which is slow.
    if (!this.hasRung) this.rung.resolve();
    this.hasRung = true;
  }

  /** From now on, waiting throws the reason. */
  close(reason: unknown): void {
    this.closed ??= { reason };
    this.ring();
  }

  async wait(): Promise<void> {
    if (!this.closed) await this.rung.promise;
    if (this.closed) throw this.closed.reason;
    [this.rung, this.hasRung] = [deferred(), false];
  }
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Like setTimeout, which fires at once if asked for more than 24 days. Returns a function that cancels it. */
export function after(ms: number, action: () => void): () => void {
  let timer: ReturnType<typeof setTimeout>;
  const arm = (rest: number): void => {
    timer = setTimeout(
      rest > LONGEST_TIMER_MS ? () => arm(rest - LONGEST_TIMER_MS) : action,
      Math.min(rest, LONGEST_TIMER_MS),
    );
  };
  arm(ms);
  return () => clearTimeout(timer);
}

/** Waits for the promise, but no longer than that. Returns whether it settled. */
export async function within(ms: number, promise: Promise<unknown>): Promise<boolean> {
  const outcome = deferred<boolean>();
  const cancel = after(ms, () => outcome.resolve(false));
  const settle = (): void => outcome.resolve(true);
  promise.then(settle, settle);
  return outcome.promise.finally(cancel);
}

/** Stops waiting when the signal aborts. What it waited for goes on. */
export function unlessAborted<Value>(promise: Promise<Value>, signal: AbortSignal): Promise<Value> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    promise.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Handles items in groups: one group is being handled while the next gathers. */
export class Grouper<Item> {
  private gathering?: { items: Item[]; handled: Promise<void> };
  private last: Promise<unknown> = Promise.resolve();

  constructor(private readonly handle: (items: Item[]) => Promise<void>) {}

  /** Settles as the handling of their group does. */
  add(items: readonly Item[]): Promise<void> {
    if (!this.gathering) {
      const group: Item[] = [];
      const handled = this.last.then(() => {
        this.gathering = undefined;
        return this.handle(group);
      });
      this.gathering = { items: group, handled };
      this.last = handled.catch(() => {});
    }
    for (const item of items) this.gathering.items.push(item);
    return this.gathering.handled;
  }
}
