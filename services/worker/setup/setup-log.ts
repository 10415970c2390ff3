import type { Execution } from "../../../lib/agent/execution.js";
import type { OutputCollector } from "../../../lib/agent/output.js";
import { after } from "../../../lib/base/async.js";
import { seconds } from "../../../lib/base/time.js";

/** A quick set-up leaves the log to the task, as scripts that read it expect. */
const SLOW_MS = seconds(2);

/** Says in an attempt's log what its set-up is doing. */
export class SetupLog {
  constructor(
    private readonly execution: Execution,
    private readonly output: OutputCollector,
  ) {}

  /** Aborts on a kill or a timeout. */
  get signal(): AbortSignal {
    return this.execution.stop.signal;
  }

  /** Logs the activity if it is slow, or does not get done. It completes "it timed out while". */
  async step<Value>(activity: string, work: () => Promise<Value>): Promise<Value> {
    let isLogged = false;
    const log = (): void => {
      if (!isLogged) this.note(activity);
      isLogged = true;
    };
    this.execution.activity = activity;
    try {
      return await work().finally(after(SLOW_MS, log));
    } catch (error) {
      log();
      throw error;
    }
  }

  note(text: string): void {
    this.output.note(text);
  }
}
