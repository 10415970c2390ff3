// Sends the output of a worker's attempts, apart from its stream. An attempt is in one request at a time, which keeps
// its order, and attempts take turns.

import { setTimeout as sleep } from "node:timers/promises";
import { type Deferred, deferred } from "../base/async.js";
import { sum } from "../base/collections.js";
import { messageOf } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import type { OutputChunk } from "../model/job/status.js";
import type { Connection } from "../transport/connection.js";
import { PROXY_LIMIT } from "../transport/errors.js";
import { BRIEF_PATIENCE_MS } from "../transport/patience.js";
import { WorkerService } from "../wire/gen/allot/v1/worker_service_pb.js";
import { outputToWire } from "../wire/worker.js";

const REQUEST = { bytes: 2 << 20, chunks: 1_000 };
const TRICKLE_BYTES = 64 << 10;
const RETRY_MS = 500;

/** Requests at once, by what they carry. The last words of a task never wait for a flood from its neighbours. */
const LANES = { ending: 2, trickle: 1, flood: 3 };
type Lane = keyof typeof LANES;

export interface LogOwner {
  isStopping(): boolean;
  /** With the cause while its output cannot be stored, and without one once it can. */
  onWait(cause?: string): void;
}

/** The output of one attempt that is not yet stored. */
export class UnstoredLog {
  readonly chunks: OutputChunk[] = [];
  private bytes = 0;
  private failingSince?: number;
  private room?: Deferred;
  private ended?: Deferred<string | undefined>;

  constructor(
    private readonly sender: LogSender,
    private readonly owner: LogOwner,
  ) {}

  get lane(): Lane {
    if (this.ended) return this.bytes <= REQUEST.bytes / 2 ? "ending" : "flood";
    return this.bytes <= TRICKLE_BYTES ? "trickle" : "flood";
  }

  /** Returns a promise if the writer should wait. */
  add(chunk: OutputChunk): Promise<void> | undefined {
    this.chunks.push(chunk);
    this.bytes += chunk.data.length;
    this.sender.enqueue(this);
    if (this.bytes > BOUNDS.unstoredLogBytes) this.room ??= deferred();
    return this.room?.promise;
  }

  /** Resolves once all is stored, or with the cause if the rest has been given up. */
  async end(): Promise<string | undefined> {
    if (this.chunks.length === 0) return undefined;
    this.ended = deferred();
    this.sender.enqueue(this);
    return this.ended.promise;
  }

  noteStored(count: number): void {
    if (this.failingSince !== undefined) this.owner.onWait();
    this.failingSince = undefined;
    this.bytes -= sum(this.chunks.splice(0, count), (chunk) => chunk.data.length);
    if (this.chunks.length === 0) this.ended?.resolve(undefined);
    if (this.bytes > BOUNDS.unstoredLogBytes / 2) return;
    this.room?.resolve();
    this.room = undefined;
  }

  /** A kill does not wait long for the storage. */
  noteFailure(cause: string): void {
    this.failingSince ??= performance.now();
    this.owner.onWait(cause);
    if (!this.ended || !this.owner.isStopping() || performance.now() - this.failingSince < BRIEF_PATIENCE_MS) return;
    this.ended.resolve(cause);
    this.chunks.length = 0;
  }
}

export class LogSender {
  /** In the order of their turns. */
  private readonly waiting = new Set<UnstoredLog>();
  private readonly inFlight = new Set<UnstoredLog>();
  private readonly free = { ...LANES };
  private isDue = false;
  /** It shrinks until it passes any proxy. */
  private requestBytes = REQUEST.bytes;

  constructor(
    private readonly connection: Connection,
    private readonly leaving: AbortSignal,
  ) {}

  enqueue(log: UnstoredLog): void {
    if (log.chunks.length > 0 && !this.inFlight.has(log)) this.waiting.add(log);
    if (this.isDue) return;
    this.isDue = true;
    setImmediate(() => this.fillLanes());
  }

  private fillLanes(): void {
    this.isDue = false;
    for (const lane of Object.keys(LANES) as Lane[]) {
      while (this.free[lane] > 0 && !this.leaving.aborted) {
        const load = this.loadFor(lane);
        if (load.size === 0) break;
        void this.send(lane, load);
      }
    }
  }

  /** The first chunks of those whose turn it is. */
  private loadFor(lane: Lane): Map<UnstoredLog, OutputChunk[]> {
    const load = new Map<UnstoredLog, OutputChunk[]>();
    const room = { ...REQUEST, bytes: this.requestBytes };
    for (const log of this.waiting) {
      if (room.bytes <= 0 || room.chunks === 0) break;
      if (log.lane !== lane) continue;
      const chunks: OutputChunk[] = [];
      for (const chunk of log.chunks) {
        if (room.bytes <= 0 || room.chunks === 0) break;
        chunks.push(chunk);
        room.bytes -= chunk.data.length;
        room.chunks--;
      }
      load.set(log, chunks);
      this.waiting.delete(log);
      this.inFlight.add(log);
    }
    return load;
  }

  private async send(lane: Lane, load: ReadonlyMap<UnstoredLog, OutputChunk[]>): Promise<void> {
    this.free[lane]--;
    const request = { output: [...load.values()].flat().map(outputToWire), isUrgent: lane !== "trickle" };
    try {
      await this.connection.forBytes.call(WorkerService.method.writeLogs, request, this.leaving);
      for (const [log, chunks] of load) log.noteStored(chunks.length);
    } catch (error) {
      if (messageOf(error) === PROXY_LIMIT) this.requestBytes = Math.max(TRICKLE_BYTES, this.requestBytes / 2);
      for (const log of load.keys()) log.noteFailure(messageOf(error));
      await sleep(RETRY_MS, undefined, { signal: this.leaving }).catch(() => {});
    }
    this.free[lane]++;
    for (const log of load.keys()) {
      this.inFlight.delete(log);
      this.enqueue(log);
    }
  }
}
