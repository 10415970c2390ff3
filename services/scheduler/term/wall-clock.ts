import { days } from "../../../lib/base/time.js";

/** Less than this is left alone until it has added up. */
const STEP_MS = 250;
/** Long enough for somebody to notice a wrong clock before history is deleted by it. */
const DOUBT_MS = days(1);

/** The wall clock, watched against the steady one, which nobody can set. */
export class WallClock {
  private offset = Date.now() - performance.now();
  private doubt?: { offset: number; until: number };

  constructor(private readonly onStep: (byMs: number, now: number) => void) {}

  now(): number {
    const [before, now, after] = [performance.now(), Date.now(), performance.now()];
    // The thread may have been paused between the readings.
    if (now < before + this.offset - STEP_MS || now > after + this.offset + STEP_MS) {
      const byMs = Math.round(now - after - this.offset);
      this.doubt = { offset: Math.min(this.offset, this.doubtedOffset(after)), until: after + DOUBT_MS };
      this.offset += byMs;
      this.onStep(byMs, now);
    }
    return now;
  }

  /** The time, less any recent step forward. */
  cautiousNow(): number {
    return Math.min(this.now(), performance.now() + this.doubtedOffset(performance.now()));
  }

  private doubtedOffset(steady: number): number {
    return this.doubt && steady < this.doubt.until ? this.doubt.offset : Number.POSITIVE_INFINITY;
  }
}
