// Reads what others wrote in a thread with a heap of its own, so that no input can stall or kill the process.

import { once } from "node:events";
import { parentPort, Worker } from "node:worker_threads";
import pLimit from "p-limit";
import { Refusal } from "../base/refusal.js";
import { messageOf } from "../base/text.js";
import { seconds } from "../base/time.js";
import { BOUNDS } from "../model/bounds.js";
import { formatSize } from "../model/resources.js";

/** After so long without work the thread ends, and gives its memory back. */
const IDLE_MS = seconds(30);

type Reply<Output> = { output: Output } | { fault: string };

/** Takes inputs one at a time. The script calls `serveReading`. */
export class ReadingThread<Input, Output> {
  private readonly inTurn = pLimit(1);
  private thread?: Worker;
  private idle?: NodeJS.Timeout;

  constructor(
    private readonly script: URL,
    private readonly heapBytes: number = BOUNDS.readingHeapBytes,
  ) {}

  /** Throws a Refusal if the input is at fault, and another error if the thread could not be run. */
  async read(name: string, input: Input, signal?: AbortSignal): Promise<Output> {
    const reply = await this.inTurn(() => this.ask(name, input, signal));
    if ("fault" in reply) throw new Refusal("INVALID_ARGUMENT", reply.fault);
    return reply.output;
  }

  private async ask(name: string, input: Input, signal?: AbortSignal): Promise<Reply<Output>> {
    signal?.throwIfAborted();
    clearTimeout(this.idle);
    this.thread ??= this.start();
    const { thread } = this;
    try {
      thread.ref();
      thread.postMessage(input);
      const [reply] = await once(thread, "message", { signal });
      thread.unref();
      this.idle = setTimeout(() => this.stop(), IDLE_MS).unref();
      return reply;
    } catch (error) {
      this.stop();
      if ((error as NodeJS.ErrnoException).code !== "ERR_WORKER_OUT_OF_MEMORY") throw error;
      return { fault: `${name} takes more than ${formatSize(this.heapBytes)} of memory to read` };
    }
  }

  private start(): Worker {
    const thread = new Worker(this.script, { resourceLimits: { maxOldGenerationSizeMb: this.heapBytes / 2 ** 20 } });
    // It may run out of memory just after it has replied.
    return thread.on("error", () => thread === this.thread && this.stop());
  }

  private stop(): void {
    void this.thread?.terminate();
    this.thread = undefined;
  }
}

/** The thread's side. Whatever `read` throws is taken as a fault of the input. */
export function serveReading<Input, Output>(read: (input: Input) => Output | Promise<Output>): void {
  parentPort?.on("message", async (input: Input) => {
    try {
      parentPort?.postMessage({ output: await read(input) } satisfies Reply<Output>);
    } catch (error) {
      parentPort?.postMessage({ fault: messageOf(error) } satisfies Reply<Output>);
    }
  });
}
