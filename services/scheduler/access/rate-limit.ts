import { Refusal } from "../../../lib/base/refusal.js";
import { plural } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import type { Caller } from "./caller.js";

/** A burst may use this much of the future's allowance. */
const BURST_MS = seconds(10);

/** Of submits, for each token and each issuer's rule. */
export class RateLimit {
  /** When each would have paid for all that it has sent, at its rate. */
  private readonly paidAt = new Map<string, number>();

  constructor(private readonly perSecond: number) {}

  take(caller: Caller, now = performance.now()): void {
    const paidAt = Math.max(now, this.paidAt.get(caller.tenant) ?? now);
    const earlyMs = paidAt - now - BURST_MS;
    if (earlyMs >= 0) {
      const cause = `${caller.tenant} has passed submitRate, which is ${plural(this.perSecond, "job")} a second`;
      throw new Refusal("RESOURCE_EXHAUSTED", cause, Math.ceil(earlyMs) + 1);
    }
    this.paidAt.set(caller.tenant, paidAt + seconds(1) / this.perSecond);
  }
}
