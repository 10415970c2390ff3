// What follows when workers say nothing.

import { quote } from "../../base/text.js";
import { formatDuration, seconds } from "../../base/time.js";
import type { Worker } from "../common/entities.js";
import { endAttempt } from "../jobs/end-attempt.js";
import { withRelays } from "../saga/occupancy.js";
import { disown, loseWorker } from "./connection.js";
import type { WorkersState } from "./state.js";

/** Workers try again several times a second. */
const RECONNECT_MS = seconds(5);

export function enforceDeadlines(state: WorkersState, now: number): void {
  const { workerTimeoutMs, acknowledgeTimeoutMs } = state.timeouts;
  for (const worker of state.fleet.workers.values()) {
    if (now - worker.heardAt <= workerTimeoutMs) break;
    loseWorker(state, worker, `was silent for ${formatDuration(workerTimeoutMs)}`, now);
  }
  for (const [attempt, sentAt] of state.saga.unconfirmed) {
    if (now - sentAt <= acknowledgeTimeoutMs) break;
    const { worker } = attempt;
    const cause = `worker ${quote(worker.name)} did not confirm it within ${formatDuration(acknowledgeTimeoutMs)}`;
    state.fleet.update(worker, () => {
      if (worker.link.kind === "connected") worker.link.unresponsive = true;
    });
    disown(state, worker, attempt.alias);
    endAttempt(state, attempt, { outcome: "NotAcknowledged", cause }, now);
  }
}

/** For a new leader, to which silence says nothing about a worker. */
export function forgiveSilence(state: WorkersState, now: number): void {
  excuseStall(state, Number.POSITIVE_INFINITY, now);
}

/** The scheduler itself was away for so long. Each deadline is put off by that, and no more. */
export function excuseStall(state: WorkersState, stallMs: number, now: number): void {
  state.reconnectsUntil = Math.max(state.reconnectsUntil, now + Math.min(stallMs, RECONNECT_MS));
  for (const worker of state.fleet.workers.values()) worker.heardAt = Math.min(now, worker.heardAt + stallMs);
  for (const [attempt, sentAt] of state.saga.unconfirmed)
    state.saga.unconfirmed.set(attempt, Math.min(now, sentAt + stallMs));
}

/** It has spoken, and the scheduler is not ready to listen. */
export function excuseWorker(state: WorkersState, worker: Worker, now: number): void {
  if (worker.link.kind === "disconnected") return;
  state.fleet.heardFrom(worker, now);
  for (const attempt of withRelays(worker.attempts))
    if (state.saga.unconfirmed.delete(attempt)) state.saga.unconfirmed.set(attempt, now);
}
