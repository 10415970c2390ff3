import { RELAY_MS } from "../model/farm/worker.js";

/** What a relay needs of an attempt. */
export interface Leg {
  begin(): void;
  giveBack(): void;
}

/** Attempts that run one after another in one slot. If that takes long, the rest go back to run elsewhere. */
export class Relay {
  private readonly waiting: Leg[] = [];
  private readonly timer = setTimeout(() => this.breakOff(), 2 * RELAY_MS);
  private state: "running" | "broken off" | "over" = "running";

  add(leg: Leg): void {
    if (this.state === "running") this.waiting.push(leg);
    else if (this.state === "over") leg.begin();
    else leg.giveBack();
  }

  /** The one that ran is over. Returns whether another has begun. */
  passOn(): boolean {
    const next = this.waiting.shift();
    next?.begin();
    if (next || this.state !== "running") return next !== undefined;
    clearTimeout(this.timer);
    this.state = "over";
    return false;
  }

  breakOff(): void {
    clearTimeout(this.timer);
    if (this.state === "running") this.state = "broken off";
    for (const leg of this.waiting.splice(0)) leg.giveBack();
  }
}
