import { setTimeout as sleep } from "node:timers/promises";
import type { Readiness } from "../../lib/agent/agent.js";
import { after } from "../../lib/base/async.js";
import type { Log } from "../../lib/base/log.js";
import { messageOf } from "../../lib/base/text.js";
import { formatDuration, minutes, seconds } from "../../lib/base/time.js";
import { asCause } from "../../lib/model/cause.js";
import { endingOf } from "./endings.js";
import type { Supervisor } from "./processes/supervisor.js";

/** A worker that is not ready is losing time, so it asks again soon. */
const LONGEST_RETRY_MS = seconds(5);
const KEPT_CHARACTERS = 2_000;

export interface ReadyOptions {
  command: string;
  intervalMs?: number;
  timeoutMs?: number;
}

/** Runs the operator's command, outside any sandbox, before the worker's first task and again at intervals. */
export class ReadyCheck implements Readiness {
  cause = "its readiness command has not ended yet";
  onChange?: () => void;

  constructor(
    private readonly options: ReadyOptions,
    private readonly supervisor: Supervisor,
    private readonly log: Log,
  ) {}

  async repeatUntil(signal: AbortSignal): Promise<void> {
    const { intervalMs = minutes(1) } = this.options;
    while (!signal.aborted) {
      const cause = asCause(
        await this.check().catch((error) => `its readiness command cannot run: ${messageOf(error)}`),
      );
      if (signal.aborted) return;
      if (cause !== this.cause) this.change(cause);
      await sleep(cause ? Math.min(intervalMs, LONGEST_RETRY_MS) : intervalMs, undefined, { signal }).catch(() => {});
    }
  }

  private change(cause: string): void {
    if (cause) this.log.warn(`takes no new task, since ${cause}`);
    else this.log.info("its readiness command has passed");
    this.cause = cause;
    this.onChange?.();
  }

  private async check(): Promise<string> {
    const { command, timeoutMs = minutes(1) } = this.options;
    let [output, isLate] = ["", false];
    const run = this.supervisor.run(
      { argv: ["sh", "-c", command], cwd: process.cwd(), env: {}, isMerged: true },
      {
        started: () => {},
        output: (_, data) => {
          output = (output + Buffer.from(data).toString()).slice(-KEPT_CHARACTERS);
        },
      },
    );
    const giveUp = (): void => {
      isLate = true;
      run.stop();
    };
    const death = await run.exited.finally(after(timeoutMs, giveUp));
    await run.ended;
    if (isLate) return `its readiness command took over ${formatDuration(timeoutMs)}`;
    if ("errorCode" in death) throw new Error(death.errorCode);
    const { cause } = endingOf(death.exit, output.trim().split("\n").at(-1) ?? "");
    return cause && `its readiness command failed: ${cause}`;
  }
}
