import { closeSync, readSync } from "node:fs";
import { Socket } from "node:net";
import { deferred } from "../../../lib/base/async.js";
import { unlessItFails } from "../../../lib/base/refusal.js";

const scratch = Buffer.allocUnsafe(64 * 1_024);
/** A pipe holds 1 MiB at the most, so more than that comes from a writer that is still at work. */
const MOST_READS = 17;

/** The end of a pipe that a command's output is read from. */
export class Pipe {
  private readonly end = deferred();
  private socket?: Socket;
  private isOpen = true;
  /** Resolves once no process can write to it any more. */
  readonly closed = this.end.promise;

  /** The data is good only during the call. */
  constructor(
    private readonly fd: number,
    private readonly take: (data: Buffer) => void,
  ) {}

  /** Reads from now on. That costs more than a short command does, so it may end without. */
  follow(): void {
    if (!this.isOpen) return;
    const callback = (bytes: number): boolean => {
      this.take(scratch.subarray(0, bytes));
      return true;
    };
    const options = { fd: this.fd, readable: true, writable: false, onread: { buffer: scratch, callback } };
    this.socket ??= new Socket(options).on("end", () => this.close()).on("error", () => this.close());
    this.socket.resume();
  }

  /** Its writers block once it is full. */
  pause(): void {
    this.socket?.pause();
  }

  /** Reads what is there now. Returns whether that is all there will be. */
  drain(): boolean {
    for (let reads = 0; this.isOpen && reads < MOST_READS; reads++) {
      const bytes = unlessItFails(() => readSync(this.fd, scratch));
      if (bytes === undefined) break;
      if (bytes === 0) this.close();
      else this.take(scratch.subarray(0, bytes));
    }
    return !this.isOpen;
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    if (this.socket) this.socket.destroy();
    else closeSync(this.fd);
    this.end.resolve();
  }
}
