import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { MessageInitShape } from "@bufbuild/protobuf";
import { after, within } from "../model/async.js";
import { type AttemptId, attemptKey, type OutputChunk } from "../model/job.js";
import type { Log } from "../model/log.js";
import { asCause, messageOf, plural } from "../model/text.js";
import { formatDuration, seconds } from "../model/time.js";
import type { Assignment, Result } from "../model/worker.js";
import { fromDuration } from "../wire/basics.js";
import {
  type Welcome,
  WorkerService,
  type WorkRequestSchema,
  type WorkResponse,
} from "../wire/gen/allot/v1/worker_service_pb.js";
import { assignmentFromWire, attemptIdFromWire, outputToWire, resultToWire } from "../wire/worker.js";
import { briefly, type Connection } from "./connection.js";
import { AllotError } from "./errors.js";
import type { Ending, Runner } from "./execution.js";
import { Outbox } from "./outbox.js";

const RECONNECT_PAUSE_MS = 250;
/** A worker that died without closing its connection keeps its name until the scheduler gives up on it. */
const NAME_PATIENCE_MS = seconds(20);
const LAST_REPORT_MS = seconds(2);

export interface AgentOptions {
  connection: Connection;
  name: string;
  mayRename: boolean;
  slots: number;
  run: Runner;
  log: Log;
}

/** An attempt is held from its assignment until its result is stored. */
interface Held {
  id: AttemptId;
  stop: AbortController;
  finished: Promise<void>;
}

/** A worker's side of the protocol. It keeps its attempts running whatever happens to the stream. */
export class Agent {
  /** Resolves once it has drained or aborted; rejects if the scheduler will never take it. */
  readonly done: Promise<void>;
  private name: string;
  private readonly instance = randomUUID();
  private readonly held = new Map<string, Held>();
  private readonly outbox = new Outbox();
  private readonly leaving = new AbortController();
  private accepted: AttemptId[] = [];
  private snapshotId = "";
  private mode: "working" | "draining" | "aborting" = "working";
  private hasBeenWelcome = false;
  private lastTrouble = "";
  private isFlushDue = false;
  /** Set from the welcome until the stream breaks. */
  private send?: (request: MessageInitShape<typeof WorkRequestSchema>) => void;

  constructor(private readonly options: AgentOptions) {
    this.name = options.name;
    this.done = this.stayConnected();
  }

  /** Finishes its attempts and takes no more. */
  drain(): void {
    if (this.mode === "working") this.mode = "draining";
    if (!this.send && this.held.size === 0) this.leaving.abort();
    this.flush();
  }

  /** Stops its attempts, which will run elsewhere. */
  async abort(): Promise<void> {
    this.mode = "aborting";
    this.drain();
    const attempts = [...this.held.values()];
    for (const { stop } of attempts) stop.abort(this.shutDown());
    await Promise.all(attempts.map((attempt) => attempt.finished));
    if (this.send) await within(LAST_REPORT_MS, this.done);
    this.leaving.abort();
  }

  private shutDown(): Ending {
    return { outcome: "WorkerLost", cause: `worker "${this.name}" was shut down` };
  }

  private async stayConnected(): Promise<void> {
    const { signal } = this.leaving;
    for (const startedAt = Date.now(); !signal.aborted; ) {
      try {
        await this.converse();
      } catch (error) {
        if (signal.aborted) return;
        if (!this.hasBeenWelcome && isHopeless(error, Date.now() - startedAt)) throw error;
        this.report(error);
      }
      if (this.mode !== "working") this.drain();
      // Spread out, so that a restarted scheduler does not meet the whole farm at once.
      await sleep(RECONNECT_PAUSE_MS * (0.5 + Math.random()), undefined, { signal }).catch(() => {});
    }
  }

  private report(error: unknown): void {
    const trouble = error instanceof Error ? briefly(error) : messageOf(error);
    if (trouble !== this.lastTrouble)
      this.options.log.warn(`not connected to a scheduler, and will keep trying: ${trouble}`);
    this.lastTrouble = trouble;
  }

  private async converse(): Promise<void> {
    const { connection, mayRename, slots } = this.options;
    const stream = await connection.duplex(WorkerService.method.work, this.leaving.signal);
    const { name, instance, snapshotId } = this;
    const held = [...this.held.values()].map((attempt) => attempt.id);
    const hello = { name, mayRename, instance, slots, held, snapshotId, draining: this.mode !== "working" };
    stream.send({ message: { case: "hello", value: hello } });

    let heartbeat: NodeJS.Timeout | undefined;
    try {
      for await (const response of stream.responses) {
        if (response.welcome) {
          this.send = stream.send;
          heartbeat = setInterval(() => this.flush(), fromDuration(response.welcome.heartbeatInterval));
          this.settleIn(response.welcome);
        }
        this.obey(response);
      }
    } finally {
      clearInterval(heartbeat);
      this.send = undefined;
      this.outbox.rewind();
    }
  }

  private settleIn(welcome: Welcome): void {
    [this.name, this.hasBeenWelcome, this.lastTrouble] = [welcome.name, true, ""];
    this.options.log.info(`connected as worker ${this.name}, with ${plural(this.options.slots, "slot")}`);
    this.flushSoon();
  }

  private obey(response: WorkResponse): void {
    for (const result of this.outbox.acknowledge(response.acknowledged)) this.held.delete(attemptKey(result.attempt));
    for (const assignment of response.assignments) this.start(assignmentFromWire(assignment));
    for (const id of response.stops.map(attemptIdFromWire)) {
      const ending: Ending = { outcome: "UserRequested", cause: "" };
      const attempt = this.held.get(attemptKey(id));
      if (attempt) attempt.stop.abort(ending);
      else this.outbox.add({ attempt: id, ...ending });
    }
    if (response.released) this.leaving.abort();
    else if (this.accepted.length > 0 || this.outbox.hasUnsent) this.flushSoon();
  }

  private start(assignment: Assignment): void {
    const id = assignment.attempt;
    this.accepted.push(id);
    if (this.held.has(attemptKey(id))) return;
    this.snapshotId = assignment.task.snapshotId ?? this.snapshotId;
    const stop = new AbortController();
    this.held.set(attemptKey(id), { id, stop, finished: this.execute(assignment, stop) });
  }

  private async execute(assignment: Assignment, stop: AbortController): Promise<void> {
    const { timeoutMs } = assignment.task;
    const timedOut = (): void =>
      stop.abort({ outcome: "TimedOut", cause: `timed out after ${formatDuration(timeoutMs ?? 0)}` });
    const cancelTimeout = timeoutMs ? after(timeoutMs, timedOut) : undefined;
    const startedAt = performance.now();
    const emit = (item: OutputChunk | Result): void => {
      this.outbox.add(item);
      this.flushSoon();
    };

    const ending =
      this.mode === "aborting"
        ? this.shutDown()
        : await this.options
            .run({ ...assignment, signal: stop.signal, emit })
            .catch((error): Ending => ({ outcome: "SetupFailed", cause: `could not be set up: ${messageOf(error)}` }));
    cancelTimeout?.();
    emit({
      ...ending,
      cause: asCause(ending.cause),
      attempt: assignment.attempt,
      runMs: performance.now() - startedAt,
    });
  }

  private flushSoon(): void {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    setImmediate(() => this.flush());
  }

  /** With nothing to tell, this is the heartbeat. */
  private flush(): void {
    this.isFlushDue = false;
    if (!this.send) return;
    const { sequence, output = [], results = [] } = this.outbox.take() ?? {};
    const report = {
      sequence,
      accepted: this.accepted,
      output: output.map(outputToWire),
      results: results.map(resultToWire),
      draining: this.mode !== "working",
    };
    this.accepted = [];
    this.send({ message: { case: "report", value: report } });
  }
}

function isHopeless(error: unknown, triedForMs: number): boolean {
  if (!(error instanceof AllotError)) return true;
  if (error.code === "ALREADY_EXISTS") return triedForMs > NAME_PATIENCE_MS;
  return ["UNAUTHENTICATED", "PERMISSION_DENIED", "INVALID_ARGUMENT", "UNIMPLEMENTED"].includes(error.code);
}
