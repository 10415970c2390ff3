import type { MessageInitShape } from "@bufbuild/protobuf";
import { Doorbell } from "../../../lib/base/async.js";
import { Refusal } from "../../../lib/base/refusal.js";
import type { WorkerOrder } from "../../../lib/core/core.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import type { Assignment } from "../../../lib/model/farm/worker.js";
import type { AttemptId } from "../../../lib/model/job/status.js";
import { toDuration } from "../../../lib/wire/basics.js";
import type { RenewalSchema, WorkResponseSchema } from "../../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { packAssignments } from "../../../lib/wire/siblings.js";
import { assignmentToWire } from "../../../lib/wire/worker.js";

const LEAST_SPREAD_MS = 500;

/** A worker starts on one message while the next is being written. */
const ASSIGNMENTS_A_MESSAGE = 250;
/** Characters. The largest assignment on top of these still fits in a message. */
const TEXT_A_MESSAGE = BOUNDS.messageBytes / 16;

/** The sending half of one worker's stream. What gathers while it is busy goes out as one message. */
export class WorkerSession {
  private readonly bell = new Doorbell();
  private assignments: Assignment[] = [];
  private stops: AttemptId[] = [];
  private acknowledged = 0n;
  private renewal?: MessageInitShape<typeof RenewalSchema>;
  private spread = { ms: 0, isTold: true };
  private readonly commands = { released: false, drain: false, abort: false };

  constructor(
    private readonly maxLogSize: () => number,
    private readonly takesSiblings: boolean,
  ) {}

  deliver(order: WorkerOrder): void {
    if (order.kind === "assign") this.assignments.push(order.assignment);
    else if (order.kind === "stop") this.stops.push(order.attempt);
    else if (order.kind === "release") this.commands.released = true;
    else if (order.kind === "shutDown") this.commands[order.isUrgent ? "abort" : "drain"] = true;
    else this.close(new Refusal("UNAVAILABLE", order.cause));
    this.bell.ring();
  }

  acknowledge(sequence: bigint): void {
    this.acknowledged = sequence;
    this.bell.ring();
  }

  renew(sentAt: number, timeoutMs: number): void {
    this.renewal = { sentAt, timeout: toDuration(timeoutMs) };
    this.bell.ring();
  }

  /** The worker hears of it only when it has changed by much. */
  spreadReconnects(ms: number): void {
    if (Math.abs(ms - this.spread.ms) <= Math.max(LEAST_SPREAD_MS, ms / 4)) return;
    this.spread = { ms, isTold: false };
    this.bell.ring();
  }

  close(reason: unknown): void {
    this.bell.close(reason);
  }

  /** Ends by throwing what the session was closed with. */
  async *responses(): AsyncGenerator<MessageInitShape<typeof WorkResponseSchema>> {
    for (;;) {
      await this.bell.wait();
      const maxLogSize = this.maxLogSize();
      for (let count = countToSend(this.assignments); count < this.assignments.length; ) {
        // A task that was given back may be among these, and its worker must first forget it.
        const { acknowledged } = this;
        yield { assignments: this.toWire(this.assignments.splice(0, count)), maxLogSize, acknowledged };
        count = countToSend(this.assignments);
      }
      const { assignments, stops, acknowledged, renewal, commands } = this;
      [this.assignments, this.stops, this.renewal] = [[], [], undefined];
      const reconnectSpread = this.spread.isTold ? undefined : toDuration(this.spread.ms);
      this.spread.isTold = true;
      const news = { maxLogSize, stops, acknowledged, renewal, reconnectSpread };
      yield { assignments: this.toWire(assignments), ...news, ...commands };
    }
  }

  private toWire(assignments: readonly Assignment[]): ReturnType<typeof packAssignments> {
    return this.takesSiblings ? packAssignments(assignments) : assignments.map(assignmentToWire);
  }
}

function countToSend(assignments: readonly Assignment[]): number {
  let [count, text] = [0, 0];
  for (const assignment of assignments) {
    text += textIn(assignment);
    if (++count === ASSIGNMENTS_A_MESSAGE || text > TEXT_A_MESSAGE) break;
  }
  return count;
}

/** Of the parts that can be large. */
function textIn({ task, element, peers, checkout }: Assignment): number {
  const { input = "" } = task;
  const rest =
    task.handler && !checkout && peers.length === 0
      ? ""
      : JSON.stringify([task.argv, task.script, task.commands, task.env, task.outputs, peers, checkout]);
  return input.length + (element?.item?.length ?? 0) + rest.length;
}
