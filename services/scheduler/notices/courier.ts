// Turns events into stored messages, and takes those to their receivers. Each receiver has a loop of its own, beside the
// commits, so a slow one delays nobody. A message is struck off only after it was taken, and so may arrive twice.

import { setTimeout as sleep } from "node:timers/promises";
import pMap from "p-map";
import { monotonicFactory } from "ulid";
import { Doorbell, within } from "../../../lib/base/async.js";
import type { Log } from "../../../lib/base/log.js";
import { messageOf, plural } from "../../../lib/base/text.js";
import { minutes, seconds } from "../../../lib/base/time.js";
import { asCause } from "../../../lib/model/cause.js";
import type { Delivery, FarmEvent } from "../../../lib/model/farm/event.js";
import type { Deliveries } from "../../../lib/store/deliveries.js";
import type { Metrics } from "../monitoring/metrics.js";
import type { Receiver } from "./receiver.js";

const [A_ROUND, AT_ONCE] = [200, 8];
const ANSWER_MS = seconds(15);
const [LOOK_AGAIN_MS, LONGEST_REST_MS] = [seconds(1), minutes(1)];
const WARN_EVERY_MS = minutes(1);

const nextId = monotonicFactory(Math.random);

export interface CourierParts {
  deliveries: Deliveries;
  metrics: Metrics;
  log: Log;
  receiversOf(event: FarmEvent): readonly Receiver[];
  /** Undefined if it is no longer configured. Its messages then wait until it is, or they are too old. */
  receiverWith(key: string): Receiver | undefined;
}

export class Courier {
  /** Of the loops, by receiver. */
  private readonly bells = new Map<string, Doorbell>();
  private readonly warnedAt = new Map<string, number>();
  private readonly closing = new AbortController();

  constructor(private readonly parts: CourierParts) {}

  deliveriesFor(events: readonly FarmEvent[]): Delivery[] {
    return events.flatMap((event) =>
      this.parts.receiversOf(event).flatMap((receiver) => {
        const message = receiver.messageFor(event);
        const id = message ? `msg_${nextId()}` : "";
        return message ? { ...message, id, key: message.key ?? id, receiver: receiver.key } : [];
      }),
    );
  }

  /** For receivers that have messages in the store. */
  wake(receivers: Iterable<string>): void {
    for (const key of receivers) {
      const known = this.bells.get(key);
      const bell = known ?? new Doorbell();
      this.bells.set(key, bell);
      if (known) bell.ring();
      else void this.serve(key, bell);
    }
  }

  close(): void {
    this.closing.abort();
    for (const bell of this.bells.values()) bell.ring();
    this.parts.metrics.waitingDeliveries.reset();
  }

  private async serve(key: string, bell: Doorbell): Promise<void> {
    const { signal } = this.closing;
    let [restMs, trimmedAt, rung] = [0, Number.NEGATIVE_INFINITY, bell.wait()];
    while (!signal.aborted) {
      const receiver = this.parts.receiverWith(key);
      const name = receiver?.name ?? "removed";
      try {
        const round = receiver ? this.round(receiver) : Promise.resolve({ delivered: 0, failed: 0 });
        // With a slow receiver, a round takes minutes.
        while (!(await within(LOOK_AGAIN_MS, round)) && !signal.aborted) await this.trim(key, name).catch(() => {});
        const { delivered, failed } = await round;
        // A receiver that is down is not sent its whole backlog in vain.
        restMs = delivered === 0 && failed >= AT_ONCE ? Math.min(2 * restMs || LOOK_AGAIN_MS, LONGEST_REST_MS) : 0;
        if (delivered > 0 && performance.now() - trimmedAt < LOOK_AGAIN_MS) continue;
        const waiting = await this.trim(key, name);
        trimmedAt = performance.now();
        if (restMs > 0) await sleep(restMs, undefined, { signal }).catch(() => {});
        else if (delivered === 0 && (await within(waiting > 0 ? LOOK_AGAIN_MS : LONGEST_REST_MS, rung)))
          rung = bell.wait();
      } catch (error) {
        this.warn(name, error);
        await sleep(LOOK_AGAIN_MS, undefined, { signal }).catch(() => {});
      }
    }
  }

  private async round(receiver: Receiver): Promise<Record<"delivered" | "failed", number>> {
    const { deliveries, metrics } = this.parts;
    const bySubject = new Map<string, Delivery[]>();
    for (const due of await deliveries.due(receiver.key, A_ROUND))
      bySubject.set(due.subject, [...(bySubject.get(due.subject) ?? []), due]);
    const [delivered, failed]: [string[], string[]] = [[], []];
    const sendInTurn = async (messages: readonly Delivery[]): Promise<void> => {
      for (const message of messages) {
        if (failed.length >= AT_ONCE || this.closing.signal.aborted) return;
        const isTaken = await receiver.send(message, AbortSignal.timeout(ANSWER_MS)).then(
          () => true,
          (error) => this.warn(receiver.name, error),
        );
        (isTaken ? delivered : failed).push(message.id);
        metrics.deliveries.inc({ receiver: receiver.name, outcome: isTaken ? "delivered" : "failed" });
      }
    };
    await pMap(bySubject.values(), sendInTurn, { concurrency: AT_ONCE });
    await deliveries.settle(receiver.key, { delivered, failed });
    return { delivered: delivered.length, failed: failed.length };
  }

  /** Returns how many wait. */
  private async trim(key: string, receiver: string): Promise<number> {
    const { deliveries, metrics, log } = this.parts;
    const { dropped, waiting } = await deliveries.trim(key);
    if (!this.closing.signal.aborted) metrics.waitingDeliveries.set({ receiver }, waiting);
    metrics.deliveries.inc({ receiver, outcome: "dropped" }, dropped);
    if (dropped > 0) log.warn(`has given up ${plural(dropped, "message")} for ${receiver}`);
    return waiting;
  }

  private warn(receiver: string, error: unknown): false {
    const isDue = performance.now() - (this.warnedAt.get(receiver) ?? -WARN_EVERY_MS) >= WARN_EVERY_MS;
    if (!isDue || this.closing.signal.aborted) return false;
    this.warnedAt.set(receiver, performance.now());
    this.parts.log.warn(
      `cannot tell ${receiver}, and will try again: ${asCause(messageOf((error as Error).cause ?? error))}`,
    );
    return false;
  }
}
