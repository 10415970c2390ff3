import { sum } from "../../../lib/base/collections.js";
import type { Core, Worker } from "../../../lib/core/core.js";
import { WORKER_STATES } from "../../../lib/model/farm/worker.js";
import { Turnstile } from "./turnstile.js";

const REPORTS_A_TURN = 16;
/** Their answers may all come in one moment. A large farm needs more, since its slots free faster than so few answer. */
const UNANSWERED = { least: 48, ofEachWorker: 1 / 64 };
const HELLOS_A_TICK = 32;
/** A new leader takes about so long to greet a worker. The spread leaves time for a second try within the timeout. */
const [HELLO_MS, SPREAD_PER_TIMEOUT] = [1, 1 / 2];

/** What the workers are sending or are about to, so that thousands at once do not swamp the scheduler. */
export class Traffic {
  readonly turnstile = new Turnstile(REPORTS_A_TURN);
  /** Those with a report that waits for its turn, or for room in a commit. */
  readonly heldBack = new Set<Worker>();
  /** Names of those that were given work since the last tick, and have not reported since. */
  readonly unanswered = new Set<string>();
  /** Over how long the workers are to spread their return, should this leader fail. */
  reconnectSpreadMs = 0;
  private mostUnanswered = UNANSWERED.least;
  /** Since the last tick, and between the last two. */
  private hellos = 0;
  private hellosBefore = 0;

  noteHello(): void {
    this.hellos++;
  }

  noteTick({ workerCounts, timeouts }: Pick<Core, "workerCounts" | "timeouts">): void {
    this.unanswered.clear();
    [this.hellos, this.hellosBefore] = [0, this.hellos];
    const workers = sum(WORKER_STATES, (state) => workerCounts[state]);
    this.mostUnanswered = Math.max(UNANSWERED.least, workers * UNANSWERED.ofEachWorker);
    this.reconnectSpreadMs = Math.min(workers * HELLO_MS, timeouts.workerTimeoutMs * SPREAD_PER_TIMEOUT);
  }

  get isCongested(): boolean {
    return this.unanswered.size + this.heldBack.size > this.mostUnanswered;
  }

  /** Passes then wait for the tick, so that all are here before any counts as lost. */
  get isFarmReturning(): boolean {
    return Math.max(this.hellos, this.hellosBefore) > HELLOS_A_TICK;
  }
}
