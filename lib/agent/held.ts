import { asCause } from "../model/cause.js";
import type { Assignment, ProgressReport } from "../model/farm/worker.js";
import type { AttemptId, OutputChunk, Progress, Result } from "../model/job/status.js";
import type { Connection } from "../transport/connection.js";
import { type AttemptParts, runAttempt } from "./attempt.js";
import { type LogOwner, type LogSender, UnstoredLog } from "./log-sender.js";
import { type Leg, Relay } from "./relay.js";
import { type Ending, Stop } from "./stop.js";
import { Yielder } from "./yielder.js";

/** What the attempts of one worker share. */
export interface Holder extends Pick<AttemptParts, "fetchInputs" | "dispenser" | "run"> {
  connection: Connection;
  logs: LogSender;
  /** On the stream. */
  send(item: OutputChunk | Result, mayWait?: boolean): void;
  noteProgress(held: Held): void;
  noteLaunch(held: Held): void;
  leaseFor(stop: Stop): ReturnType<AttemptParts["takeLease"]>;
}

/** An attempt, from its assignment until its result is stored. */
export class Held implements LogOwner, Leg {
  readonly id: AttemptId;
  private readonly stop = new Stop();
  /** Resolves once nothing of it runs. Its log may still be on its way. */
  finished?: Promise<void>;
  isOver = false;
  isLaunched = false;
  /** Once it has been sent. */
  result?: Result;
  private own?: Progress;
  private hindrance?: string;
  private log?: UnstoredLog;
  private relay?: Relay;

  constructor(
    private readonly assignment: Assignment,
    private readonly holder: Holder,
    private readonly maxLogSize: number,
  ) {
    this.id = assignment.attempt;
  }

  /** Why it waits for the storage stands in for its own words. */
  get progress(): ProgressReport | undefined {
    const { fraction, message } = this.own ?? {};
    return fraction === undefined
      ? undefined
      : { attempt: this.id, fraction, message: asCause(this.hindrance ?? String(message)) };
  }

  /** It begins when that one is over. */
  follow(before: Held): void {
    if (!before.isOver) before.relay ??= new Relay();
    this.relay = before.relay;
    if (this.relay) this.relay.add(this);
    else this.begin();
  }

  askToStop(ending: Ending): void {
    this.relay?.breakOff();
    this.stop.request(ending);
  }

  giveBack(): void {
    this.isOver = true;
    this.report({ attempt: this.id, outcome: "UserRequested", cause: "", isReturned: true });
  }

  begin(): void {
    const { stop, holder, maxLogSize } = this;
    const { fetchInputs, dispenser, run } = holder;
    this.finished = runAttempt(this.assignment, {
      stop,
      maxLogSize,
      fetchInputs,
      dispenser,
      run,
      emit: (chunk) => (maxLogSize > 0 ? this.logOf().add(chunk) : void holder.send(chunk)),
      onWait: (cause) => this.onWait(cause),
      progress: (fraction, message) => {
        this.own = { fraction, message };
        holder.noteProgress(this);
      },
      launched: () => {
        if (!this.isLaunched) holder.noteLaunch(this);
        this.isLaunched = true;
      },
      takeLease: () => holder.leaseFor(stop),
      yielder: this.assignment.task.yields ? new Yielder(holder.connection, this.id, stop) : undefined,
    }).then((result) => {
      this.isOver = true;
      // The last result of a relay frees its slot, and the others travel with it.
      const mayWait = this.relay?.passOn();
      if (this.log) void this.log.end().then((logFault) => this.report(result, { logFault }));
      else this.report(result, { mayWait });
    });
  }

  isStopping(): boolean {
    return this.stop.ending !== undefined;
  }

  onWait(cause?: string): void {
    this.hindrance = cause && `waiting, since ${cause}`;
    this.own ??= { fraction: 0, message: "" };
    this.holder.noteProgress(this);
  }

  private logOf(): UnstoredLog {
    this.log ??= new UnstoredLog(this.holder.logs, this);
    return this.log;
  }

  private report(result: Result, { logFault, mayWait }: { logFault?: string; mayWait?: boolean } = {}): void {
    if (logFault)
      result.cause = asCause(
        [result.cause, `the end of its log is lost, since ${logFault}`].filter(Boolean).join("; "),
      );
    this.result = result;
    this.holder.send(result, mayWait);
  }
}
