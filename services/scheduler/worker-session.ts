import type { MessageInitShape } from "@bufbuild/protobuf";
import type { Order } from "../../lib/core/effects.js";
import { Doorbell } from "../../lib/model/async.js";
import type { AttemptId } from "../../lib/model/job.js";
import { LIMITS } from "../../lib/model/limits.js";
import { Refusal } from "../../lib/model/refusal.js";
import type { Assignment } from "../../lib/model/worker.js";
import type { WorkResponseSchema } from "../../lib/wire/gen/allot/v1/worker_service_pb.js";
import { assignmentToWire } from "../../lib/wire/worker.js";

/** The most that a command, its input, its item and the rest can come to. */
const ASSIGNMENT_BYTES = LIMITS.commandBytes + LIMITS.patchBytes + 3 * LIMITS.resultBytes;
/** So many always fit in one message. */
const ASSIGNMENTS_A_MESSAGE = Math.floor(LIMITS.messageBytes / ASSIGNMENT_BYTES);

/** The sending half of one worker's stream. What gathers while it is busy goes out as one message. */
export class WorkerSession {
  private readonly bell = new Doorbell();
  private assignments: Assignment[] = [];
  private stops: AttemptId[] = [];
  private acknowledged = 0n;
  private readonly commands = { released: false, drain: false, abort: false };

  deliver(order: Order): void {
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

  close(reason: unknown): void {
    this.bell.close(reason);
  }

  /** Ends by throwing what the session was closed with. */
  async *responses(): AsyncGenerator<MessageInitShape<typeof WorkResponseSchema>> {
    for (;;) {
      await this.bell.wait();
      while (this.assignments.length > ASSIGNMENTS_A_MESSAGE) {
        yield { assignments: this.assignments.splice(0, ASSIGNMENTS_A_MESSAGE).map(assignmentToWire) };
      }
      const { assignments, stops, acknowledged, commands } = this;
      [this.assignments, this.stops] = [[], []];
      yield { assignments: assignments.map(assignmentToWire), stops, acknowledged, ...commands };
    }
  }
}
