import type { Log } from "../base/log.js";
import { seconds } from "../base/time.js";
import { briefly, isUnavailable, PROXY_LIMIT } from "../transport/errors.js";

const FIRST_PAUSE_MS = 250;
/** Well within the time after which a worker counts as lost. */
const LONGEST_PAUSE_MS = seconds(4);
/** A stream that is cut sooner, time after time, is being cut for what it carries. */
const BRIEF_STREAM_MS = seconds(5);
const CUTS_TO_SUSPECT = 3;

const between = (least: number, most: number): number => least + Math.random() * (most - least);

/** When a worker dials again, and what it logs of why. */
export class Reconnection {
  /** As the scheduler asks of a large farm. */
  spreadMs = 0;
  /** What was last logged of each address, since it last had a scheduler. */
  private readonly troubles = new Map<string | undefined, string>();
  private briefStreams = 0;
  private failures = 0;
  private welcomedAt?: number;
  /** When it last had a scheduler. */
  private connectedAt = performance.now();

  constructor(private readonly log: Log) {}

  get aloneForMs(): number {
    return performance.now() - this.connectedAt;
  }

  get causes(): string {
    return [...new Set(this.troubles.values())].join("; ");
  }

  /** Spread out, so that a restarted scheduler does not meet the whole farm at once. */
  pauseMs(isUrgent: boolean): number {
    const doublings = Math.max(0, this.briefStreams - 1);
    const ownMs = Math.min(FIRST_PAUSE_MS * 2 ** doublings, LONGEST_PAUSE_MS) * between(0.5, 1);
    // The first fifth is left to the next leader, to take over in.
    const farmsMs = this.spreadMs * (this.failures === 1 ? between(0.2, 1) : between(0.05, 0.2));
    return isUrgent ? ownMs : Math.max(ownMs, farmsMs);
  }

  noteWelcome(): void {
    [this.welcomedAt, this.spreadMs] = [performance.now(), 0];
    this.failures = 0;
    this.troubles.clear();
  }

  noteFailure(address: string | undefined, error: unknown): void {
    const [now, { welcomedAt }] = [performance.now(), this];
    this.failures++;
    // Only a scheduler gives a delay, and then it has ended the stream itself.
    const isCut =
      welcomedAt !== undefined && now - welcomedAt < BRIEF_STREAM_MS && !(isUnavailable(error) && error.retryAfterMs);
    this.briefStreams = isCut ? this.briefStreams + 1 : 0;
    if (welcomedAt !== undefined) [this.connectedAt, this.welcomedAt] = [now, undefined];

    const isSuspect = this.briefStreams >= CUTS_TO_SUSPECT && briefly(error) !== PROXY_LIMIT;
    const trouble =
      briefly(error) + (isSuspect ? `; its stream keeps being cut, most likely because ${PROXY_LIMIT}` : "");
    if (this.troubles.get(address) !== trouble)
      this.log.warn(`not connected to ${address}, and will keep trying: ${trouble}`);
    this.troubles.set(address, trouble);
  }
}
