import type { Placement } from "../model/config/settings.js";

/** Gives each worker of a pool a rank, whenever it changes. The lowest is chosen next. */
export class Ranking {
  private clock = 0;
  private draws = 0;

  constructor(
    readonly placement: Placement,
    readonly seed: number,
  ) {}

  /** `load` is from 0 to 1. `rank` is its last from this ranking, if it has one. */
  rankOf(load: number, rank: number | undefined): number {
    switch (this.placement) {
      case "least-loaded":
        return load;
      case "packing":
        return -load;
      case "round-robin":
        return rank ?? ++this.clock;
      case "random":
        // Each waits an exponential time. That has no memory, so every worker is as likely as another to be first.
        return rank !== undefined && rank > this.clock ? rank : this.clock - Math.log(this.draw());
    }
  }

  /** Notes that the worker with this rank got a task. It is then ranked afresh. */
  chose(rank: number): void {
    if (this.placement === "random") this.clock = Math.max(this.clock, rank);
  }

  /** Above 0 and below 1: a counter, mixed as in MurmurHash3's last step. */
  private draw(): number {
    let bits = (this.seed + Math.imul(++this.draws, 0x9e3779b9)) | 0;
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (((bits ^ (bits >>> 16)) >>> 0) + 0.5) / 2 ** 32;
  }
}
