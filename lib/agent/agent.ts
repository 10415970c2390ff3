import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { MessageInitShape } from "@bufbuild/protobuf";
import { after, within } from "../base/async.js";
import type { Log } from "../base/log.js";
import { monotonicMs } from "../base/process.js";
import { plural } from "../base/text.js";
import { formatDuration, seconds } from "../base/time.js";
import type { Abilities, Assignment } from "../model/farm/worker.js";
import { attemptKey } from "../model/job/status.js";
import { Connection, type ConnectionOptions } from "../transport/connection.js";
import { AllotError } from "../transport/errors.js";
import { fromDuration } from "../wire/basics.js";
import {
  type Welcome,
  WorkerService,
  type WorkRequestSchema,
  type WorkResponse,
} from "../wire/gen/allot/v1/worker_service_pb.js";
import { packResults, unpackAssignments } from "../wire/siblings.js";
import { attemptIdFromWire, helloToWire, outputToWire, resultToWire } from "../wire/worker.js";
import type { Runner } from "./execution.js";
import { Held, type Holder } from "./held.js";
import { Lease } from "./lease.js";
import { LogSender } from "./log-sender.js";
import { IdDispenser, type Offer, type OfferOptions, offerOf } from "./offer.js";
import { Outbox } from "./outbox.js";
import { Reconnection } from "./reconnection.js";
import type { Ending } from "./stop.js";
import { inputsFetcher } from "./task-inputs.js";

/** A worker that died without closing its connection keeps its name until the scheduler gives up on it. */
const NAME_PATIENCE_MS = seconds(20);
/** News that holds up no task waits this long for a result to travel with. */
const SMALL_NEWS_MS = 100;
const LAST_REPORT_MS = seconds(2);

export interface AgentOptions extends OfferOptions, Pick<Abilities, "runsCommands" | "runsContainers" | "handlers"> {
  hasSandbox?: boolean;
  /** Its cluster serves one command, and no teams. */
  isPrivate?: boolean;
  readiness?: Readiness;
  run: Runner;
  log: Log;
}

export interface Readiness {
  /** Why the worker wants no new task. It is empty while it does. */
  readonly cause: string;
  onChange?: () => void;
}

export interface RunningWorker {
  /** Resolves once it has left the cluster; rejects if the scheduler will never take it, as for a wrong token. */
  readonly done: Promise<void>;
  /** Finishes its tasks, takes no more, and leaves. */
  drain(): Promise<void>;
  /** Stops its tasks, which will run elsewhere, and leaves. */
  abort(): Promise<void>;
}

export function startAgent(
  access: ConnectionOptions,
  optionsFor: (connection: Connection) => AgentOptions,
): RunningWorker {
  // Files and results wait out any outage.
  const instance = randomUUID();
  const connection = new Connection({ ...access, instance, patienceMs: Number.POSITIVE_INFINITY });
  const agent = new Agent(connection, optionsFor(connection), instance);
  const done = agent.done.finally(() => connection.close());
  const drain = (): Promise<void> => {
    agent.drain();
    return done;
  };
  return { done, drain, abort: () => agent.abort().then(() => done) };
}

/** A worker's side of the protocol. It keeps its attempts running whatever happens to the stream. */
class Agent {
  /** Resolves once it has drained or aborted; rejects if the scheduler will never take it. */
  readonly done: Promise<void>;
  private readonly offer: Offer;
  private readonly holder: Holder;
  private name: string;
  private readonly startedAt = performance.now();
  private readonly reconnection: Reconnection;
  private readonly held = new Map<string, Held>();
  private readonly leases = new Set<Lease>();
  private readonly outbox = new Outbox();
  private readonly leaving = new AbortController();
  /** Those whose progress has yet to be sent. */
  private readonly progressed = new Set<Held>();
  private accepted: Held[] = [];
  private launched: Held[] = [];
  private snapshotId = "";
  private mode: "working" | "draining" | "aborting" = "working";
  private hasBeenWelcome = false;
  private mayPack = false;
  private isFlushDue = false;
  private lateFlush?: NodeJS.Timeout;
  /** Set from the welcome until the stream breaks. */
  private send?: (request: MessageInitShape<typeof WorkRequestSchema>) => void;

  constructor(
    private readonly connection: Connection,
    private readonly options: AgentOptions,
    private readonly instance: string,
  ) {
    this.offer = offerOf(options);
    this.name = this.offer.name;
    this.holder = this.asHolder();
    this.reconnection = new Reconnection(options.log);
    if (options.readiness) options.readiness.onChange = () => this.flush();
    this.done = this.stayConnected();
    if (options.timeLimitMs)
      this.leaving.signal.addEventListener(
        "abort",
        after(options.timeLimitMs, () => this.drain()),
      );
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
    for (const attempt of attempts) attempt.askToStop(this.shutDown());
    await Promise.all(attempts.map((attempt) => attempt.finished));
    if (this.send) await within(LAST_REPORT_MS, this.done);
    this.leaving.abort();
  }

  private shutDown(): Ending {
    return { outcome: "WorkerLost", cause: `worker "${this.name}" was shut down` };
  }

  private async stayConnected(): Promise<void> {
    const { signal } = this.leaving;
    while (!signal.aborted) {
      try {
        await this.converse();
      } catch (error) {
        if (signal.aborted) return;
        if (!this.hasBeenWelcome && isHopeless(error, performance.now() - this.startedAt)) throw error;
        this.reconnection.noteFailure(this.connection.lastStreamed?.name, error);
        this.connection.noteFailure(this.connection.lastStreamed, error);
        this.giveUpIfAlone();
      }
      if (this.mode !== "working") this.drain();
      await sleep(this.reconnection.pauseMs(this.leases.size > 0), undefined, { signal }).catch(() => {});
    }
  }

  private giveUpIfAlone(): void {
    const { giveUpAfterMs = Number.POSITIVE_INFINITY } = this.options;
    const { aloneForMs, causes } = this.reconnection;
    if (aloneForMs < giveUpAfterMs || [...this.held.values()].some((it) => !it.isOver)) return;
    throw new Error(`gave up after ${formatDuration(giveUpAfterMs)} without a scheduler: ${causes}`);
  }

  private async converse(): Promise<void> {
    const { runsCommands, runsContainers, handlers, hasSandbox } = this.options;
    const stream = await this.connection.duplex(WorkerService.method.work, this.leaving.signal);
    const { name, instance, snapshotId } = this;
    const held = [...this.held.values()].map((attempt) => attempt.id);
    const draining = this.mode !== "working";
    const hello = { ...this.offer, name, instance, held, snapshotId, draining, runsCommands, runsContainers, handlers };
    const { timeLimitMs: limitMs } = this.options;
    const lifetime = limitMs
      ? { limitMs, leftMs: Math.max(0, this.startedAt + limitMs - performance.now()) }
      : undefined;
    const lacks = hasSandbox ? [] : (["sandbox"] as const);
    stream.send({
      message: {
        case: "hello",
        value: helloToWire({ ...hello, lifetime, lacks, unready: this.options.readiness?.cause }),
      },
    });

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
    const { runsCommands, hasSandbox, isPrivate, log } = this.options;
    if (welcome.hasTokens && runsCommands && !hasSandbox && !isPrivate && !this.hasBeenWelcome)
      log.warn("without --sandbox, its tasks can read its token, and reach each other's files and secrets");
    [this.name, this.hasBeenWelcome, this.mayPack] = [welcome.name, true, welcome.takesSuccesses];
    this.reconnection.noteWelcome();
    this.connection.noteAnswer();
    log.info(`connected as worker ${this.name}, with ${plural(this.offer.slots, "slot")}`);
    for (const held of this.held.values()) this.progressed.add(held);
    this.launched = [...this.held.values()].filter((held) => held.isLaunched);
    this.flushSoon();
  }

  private obey(response: WorkResponse): void {
    const wasHeldUp = this.outbox.isHeldUp;
    for (const result of this.outbox.acknowledge(response.acknowledged)) this.held.delete(attemptKey(result.attempt));
    for (const assignment of response.assignments.flatMap(unpackAssignments)) {
      this.accepted.push(this.held.get(attemptKey(assignment.attempt)) ?? this.start(assignment, response.maxLogSize));
      this.flushLater();
    }
    for (const id of response.stops.map(attemptIdFromWire)) {
      const ending: Ending = { outcome: "UserRequested", cause: "" };
      const attempt = this.held.get(attemptKey(id));
      if (attempt) attempt.askToStop(ending);
      else this.holder.send({ attempt: id, ...ending });
    }
    const { renewal, reconnectSpread } = response;
    if (reconnectSpread) this.reconnection.spreadMs = fromDuration(reconnectSpread) ?? 0;
    if (renewal) for (const lease of this.leases) lease.renew(renewal.sentAt, fromDuration(renewal.timeout) ?? 0);
    if ((response.drain && this.mode === "working") || (response.abort && this.mode !== "aborting")) {
      this.options.log.info("an admin is shutting this worker down");
      if (response.abort) void this.abort();
      else this.drain();
    }
    if (response.released) this.leaving.abort();
    else if (wasHeldUp) this.flushSoon();
  }

  private start(assignment: Assignment, maxLogSize: number): Held {
    const held = new Held(assignment, this.holder, maxLogSize);
    this.snapshotId = assignment.task.snapshotId ?? this.snapshotId;
    if (this.mode === "aborting") held.askToStop(this.shutDown());
    this.held.set(attemptKey(held.id), held);
    const before = assignment.follows && this.held.get(attemptKey({ ...held.id, ordinal: held.id.ordinal - 1 }));
    if (before) held.follow(before);
    else held.begin();
    return held;
  }

  private asHolder(): Holder {
    const { connection, options } = this;
    return {
      connection,
      run: options.run,
      dispenser: new IdDispenser(options.resources),
      fetchInputs: inputsFetcher(connection),
      logs: new LogSender(connection, this.leaving.signal),
      send: (item, mayWait) => {
        this.outbox.add(item);
        if (mayWait) this.flushLater();
        else this.flushSoon();
      },
      noteProgress: (held) => {
        this.progressed.add(held);
        this.flushLater();
      },
      noteLaunch: (held) => {
        this.launched.push(held);
        this.flushLater();
      },
      leaseFor: (stop) => {
        this.flushSoon();
        return new Lease(stop, this.leases);
      },
    };
  }

  private flushLater(): void {
    this.lateFlush ??= setTimeout(() => this.flush(), SMALL_NEWS_MS).unref();
  }

  private flushSoon(): void {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    setImmediate(() => this.flush());
  }

  /** With nothing to tell, this is the heartbeat. */
  private flush(): void {
    clearTimeout(this.lateFlush);
    [this.isFlushDue, this.lateFlush] = [false, undefined];
    if (!this.send) return;
    const { sequence, output = [], results = [] } = this.outbox.take() ?? {};
    // A success says both, unless it has to queue behind output.
    const isNews = ({ result }: Held): boolean => result?.outcome !== "Succeeded" || this.outbox.isHeldUp;
    const report = {
      sequence,
      accepted: this.accepted.filter(isNews).map((held) => held.id),
      launched: this.launched.filter(isNews).map((held) => held.id),
      output: output.map(outputToWire),
      ...(this.mayPack ? packResults(results) : { results: results.map(resultToWire) }),
      progress: [...this.progressed].flatMap((held) => held.progress ?? []),
      draining: this.mode !== "working",
      unready: this.options.readiness?.cause,
      sentAt: this.leases.size > 0 ? monotonicMs() : 0,
    };
    [this.accepted, this.launched] = [[], []];
    this.progressed.clear();
    this.send({ message: { case: "report", value: report } });
    if (sequence && this.outbox.hasUnsent) this.flushSoon();
  }
}

function isHopeless(error: unknown, triedForMs: number): boolean {
  if (!(error instanceof AllotError)) return true;
  if (error.code === "ALREADY_EXISTS") return triedForMs > NAME_PATIENCE_MS;
  return ["UNAUTHENTICATED", "PERMISSION_DENIED", "INVALID_ARGUMENT", "UNIMPLEMENTED"].includes(error.code);
}
