import { connectWorker, disconnectWorker } from "../../lib/core/workers/connection.js";
import { takeReport } from "../../lib/core/workers/reports.js";
import { RELAY_MS } from "../../lib/model/farm/worker.js";
import { attemptKey } from "../../lib/model/job/status.js";
import { helloOf } from "../../services/simulator/imitation.js";

let turns = 0;

/** Runs the tasks of farm.ts by the farm's clock. */
export class VirtualWorker {
  held = new Map();
  started = [];
  isConnected = false;
  /** It sends heartbeats, but ignores orders. */
  isDeaf = false;
  /** Which tasks it cannot set up. */
  failsSetup = () => false;
  isDraining = false;
  isReleased = false;
  /** How long a task takes to stop. */
  stopMs = 0;

  constructor(farm, name, slots, offer) {
    this.offer = { address: `${name}.farm`, ...offer };
    Object.assign(this, { farm, name, slots, instance: `${name}.1`, snapshotId: "" });
  }

  connect() {
    const { farm, name, instance, slots, snapshotId, isDraining: draining } = this;
    const held = [...this.held.values()].map((run) => run.result.attempt);
    const hello = helloOf(name, { instance, slots, held, snapshotId, draining, ...this.offer });
    this.entity = connectWorker(farm.state, hello, farm.now);
    this.isConnected = true;
    this.report();
  }

  /** The scheduler sees the stream break. */
  disconnect() {
    if (this.isConnected) disconnectWorker(this.farm.state, this.entity);
    this.isConnected = false;
  }

  /** The scheduler sees nothing but silence. */
  vanish() {
    this.isConnected = false;
  }

  reboot() {
    if (this.farm.state.fleet.workers.get(this.name) === this.entity) disconnectWorker(this.farm.state, this.entity);
    this.held.clear();
    this.instance += "1";
    this.connect();
  }

  obey(order) {
    if (!this.isConnected || this.isDeaf) return;
    if (order.kind === "assign") this.start(order.assignment);
    else if (order.kind === "stop") this.stop(order.attempt);
    else if (order.kind === "release") this.isReleased = true;
    else if (order.kind === "shutDown") this.isDraining = true;
    else this.isConnected = false;
  }

  start(assignment) {
    const { attempt, task } = assignment;
    const [usualMs, fails, added] = task.argv?.slice(1).map((it) => JSON.parse(it)) ?? [Number(task.input), 0, []];
    const ms = this.farm.lengthOf(assignment) ?? usualMs;
    const before = assignment.follows && this.held.get(attemptKey({ ...attempt, ordinal: attempt.ordinal - 1 }));
    const { endsAt: beginsAt = this.farm.now, givesUpAt = this.farm.now + 2 * RELAY_MS } = before || {};
    if (beginsAt >= givesUpAt) {
      const result = { attempt, outcome: "UserRequested", cause: "", isReturned: true };
      this.held.set(attemptKey(attempt), { endsAt: givesUpAt, givesUpAt, result });
      return this.report({ accepted: [attempt] });
    }
    // Of a gang, only the last task fails.
    const isLast = assignment.peers.length === 0 || assignment.element.index === assignment.peers.length - 1;
    const [isBroken, isLate] = [this.failsSetup(task), ms > task.timeoutMs];
    const planned = this.farm.fateOf(assignment) ?? (attempt.number <= fails && isLast ? "Failed" : "Succeeded");
    const outcome = isBroken ? "SetupFailed" : isLate ? "TimedOut" : planned;
    const runMs = isBroken ? 0 : isLate ? task.timeoutMs : ms;
    const result = { attempt, outcome, cause: outcome === "Succeeded" ? "" : "as planned", runMs, added };
    this.held.set(attemptKey(attempt), { endsAt: beginsAt + runMs, givesUpAt, result });
    this.started.push({ assignment, id: task.id, worker: this.name, at: beginsAt, turn: turns++, ...attempt });
    this.snapshotId = task.snapshotId || this.snapshotId;
    this.report({ accepted: [attempt], launched: isBroken ? [] : [attempt] });
  }

  stop(attempt) {
    const result = { attempt, outcome: "UserRequested", cause: "" };
    this.held.set(attemptKey(attempt), {
      endsAt: this.farm.now + (this.held.has(attemptKey(attempt)) ? this.stopMs : 0),
      result,
    });
    this.report();
  }

  nextEnd() {
    let soonest = Number.POSITIVE_INFINITY;
    if (this.isConnected) for (const run of this.held.values()) soonest = Math.min(soonest, run.endsAt);
    return soonest;
  }

  report({ accepted = [], launched = [], progress = [] } = {}) {
    if (!this.isConnected) return;
    const results = [];
    for (const [key, { endsAt, result }] of this.held) {
      if (endsAt > this.farm.now) continue;
      this.held.delete(key);
      results.push(result);
    }
    takeReport(
      this.farm.state,
      this.entity,
      { accepted, launched, results, progress, draining: this.isDraining, unready: this.offer.unready },
      this.farm.now,
    );
  }
}
