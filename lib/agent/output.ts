import { stripVTControlCharacters } from "node:util";
import { OUTPUT_STREAMS, type OutputStream } from "../model/job/status.js";
import type { Execution } from "./execution.js";
import { type Mask, MaskedStream } from "./mask.js";

const GATHER_MS = 50;
const CHUNK_BYTES = 256 << 10;
const MOST_TAIL_BYTES = 1 << 20;
const CUT_NOTE_BYTES = 200;
/** What a scheduler of the first release keeps. */
const FIRST_LOG_SIZE = 16 << 20;
const LAST_WORDS_BYTES = 300;
const NOTHING = Buffer.alloc(0);

interface Piece {
  stream: OutputStream;
  data: Buffer;
}

/** Gathers an attempt's output into chunks. Past the limit it keeps only the end, and marks the cut. */
export class OutputCollector {
  private gathering: Piece[] = [];
  private gatheredBytes = 0;
  private timer?: NodeJS.Timeout;
  private position = 0;
  private readonly tail: Piece[] = [];
  private tailBytes = 0;
  private cutBytes = 0;
  private isFinished = false;
  private readonly ends: Record<OutputStream, Buffer> = { stdout: NOTHING, stderr: NOTHING };
  private masked?: Record<OutputStream, MaskedStream>;

  private readonly most: Record<"whole" | "head" | "tail", number>;
  /** Set while so much is unstored that the writer should wait. */
  room?: Promise<void>;

  constructor(private readonly execution: Pick<Execution, "attempt" | "emit" | "maxLogSize">) {
    const whole = execution.maxLogSize || FIRST_LOG_SIZE;
    const tail = Math.min(MOST_TAIL_BYTES, whole >> 2);
    this.most = { whole, tail, head: whole - tail - CUT_NOTE_BYTES };
  }

  hideWith(mask: Mask): void {
    this.masked = { stdout: new MaskedStream(mask), stderr: new MaskedStream(mask) };
  }

  /** The last line that the task wrote there, which is often why it failed. It is for when the task has ended. */
  lastWordsOn(stream: OutputStream): string {
    this.releaseHeld();
    const lines = stripVTControlCharacters(this.ends[stream].toString("utf8"))
      .trim()
      .split(/[\r\n]/);
    return lines.at(-1) ?? "";
  }

  write(stream: OutputStream, data: Buffer): void {
    this.take(stream, this.masked?.[stream].push(data) ?? data);
  }

  private releaseHeld(): void {
    for (const stream of OUTPUT_STREAMS) if (this.masked) this.take(stream, this.masked[stream].end());
  }

  private take(stream: OutputStream, data: Buffer): void {
    if (data.length === 0) return;
    this.ends[stream] = Buffer.concat([this.ends[stream], data.subarray(-LAST_WORDS_BYTES)]).subarray(
      -LAST_WORDS_BYTES,
    );
    this.add(stream, data);
  }

  /** A line of the worker's own. */
  note(text: string): void {
    this.add("stderr", Buffer.from(`[allot: ${text}]\n`));
  }

  private add(stream: OutputStream, data: Buffer): void {
    if (this.isFinished) return;
    const room = this.most.head - this.position - this.gatheredBytes;
    if (room > 0) this.gather({ stream, data: data.subarray(0, room) });
    if (data.length > room) this.keepInTail({ stream, data: data.subarray(Math.max(0, room)) });
  }

  finish(): void {
    this.releaseHeld();
    this.isFinished = true;
    if (this.cutBytes > 0) {
      const note = `\n[allot: ${this.cutBytes} bytes are cut here; an attempt keeps ${this.most.whole}]\n`;
      this.gather({ stream: "stderr", data: Buffer.from(note) });
    }
    for (const piece of this.tail) this.gather(piece);
    this.flush();
  }

  private gather(piece: Piece): void {
    this.gathering.push(piece);
    this.gatheredBytes += piece.data.length;
    if (this.gatheredBytes >= CHUNK_BYTES) this.flush();
    else this.timer ??= setTimeout(() => this.flush(), GATHER_MS);
  }

  private keepInTail(piece: Piece): void {
    this.tail.push(piece);
    this.tailBytes += piece.data.length;
    for (let oldest = this.tail[0]; oldest && this.tailBytes > this.most.tail; oldest = this.tail[0]) {
      const cut = Math.min(oldest.data.length, this.tailBytes - this.most.tail);
      oldest.data = oldest.data.subarray(cut);
      if (oldest.data.length === 0) this.tail.shift();
      this.tailBytes -= cut;
      this.cutBytes += cut;
    }
  }

  /** Neighbouring pieces of one stream become one chunk. */
  flush(): void {
    clearTimeout(this.timer);
    let run: Buffer[] = [];
    this.gathering.forEach(({ stream, data }, index) => {
      run.push(data);
      if (this.gathering[index + 1]?.stream === stream) return;
      const chunk = { attempt: this.execution.attempt, position: this.position, stream, data: Buffer.concat(run) };
      this.position += chunk.data.length;
      run = [];
      this.room = this.execution.emit(chunk);
    });
    [this.gathering, this.gatheredBytes, this.timer] = [[], 0, undefined];
  }
}
