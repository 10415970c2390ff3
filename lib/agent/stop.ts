import type { Result } from "../model/job/status.js";

export type Ending = Omit<Result, "attempt" | "runMs">;

/** Fails an attempt in its set-up, since another worker would fare no better. It says nothing of the code under test. */
export class TaskFault extends Error {}

/** Says when an attempt is to stop. An AbortSignal costs more than a short handler, so one is made only on demand. */
export class Stop {
  /** What to report, once it is to stop. */
  ending?: Ending;
  private controller?: AbortController;
  private interrupt?: (ending: Ending) => void;

  /** Its reason is the ending. */
  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.ending) this.controller.abort(this.ending);
    return this.controller.signal;
  }

  /** The first request counts. */
  request(ending: Ending): void {
    this.ending ??= ending;
    this.controller?.abort(this.ending);
    this.interrupt?.(this.ending);
  }

  /** It replaces any earlier listener, since an attempt waits for one thing at a time. */
  onRequest(interrupt: (ending: Ending) => void): void {
    this.interrupt = interrupt;
    if (this.ending) interrupt(this.ending);
  }

  /** Rejects with the ending as soon as there is one. */
  race<Value>(work: Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.onRequest(reject);
      work.then(resolve, reject);
    });
  }
}
