/** What a pass and its commit may take while work is piled up, at least. A small job waits for two or three of them. */
const CYCLE_MS = 10;
/** With a slow database a cycle may take so many of its quickest commits, or little would get done. */
const COMMITS_A_CYCLE = 3;
/** In a large farm, even a cycle that starts one task takes longer than that. */
const MS_A_WORKER = 0.004;
/** Most of such a cycle is spent whatever the pass does, so a smaller pass would only leave slots idle. */
const LEAST_SCALE_A_WORKER = 1 / 6_000;
/** After a pass, the thread is left to other work for so many times as long, though for no more than a cycle. */
const REST_FACTOR = 4;
/** A quick commit counts for half as much some seven hundred commits later. */
const FORGETTING = 1.001;
const [LEAST_SCALE, FIRST_SCALE, LARGEST_SCALE] = [0.2, 0.4, 20];

/** Scales the budget of a pass to what this machine and its database get through in a short time. */
export class Pace {
  scale = FIRST_SCALE;
  private leastCommitMs = Number.POSITIVE_INFINITY;

  /** In a large farm a pass costs much the same for one freed slot as for twenty, so it is worth letting them gather. */
  restAfter(passMs: number, workers: number): number {
    return Math.floor(Math.min(REST_FACTOR * passMs, MS_A_WORKER * workers));
  }

  noteCommit(elapsedMs: number): void {
    this.leastCommitMs = Math.min(elapsedMs, this.leastCommitMs * FORGETTING);
  }

  /** The time runs from the start of the pass until its batch is stored, and so takes in all else that the thread did. */
  noteCycle(elapsedMs: number, ranOut: boolean, workers: number): void {
    const factor = Math.max(CYCLE_MS, COMMITS_A_CYCLE * this.leastCommitMs, MS_A_WORKER * workers) / elapsedMs;
    // The next pile may be of dearer work than the last.
    if (!ranOut) this.scale += (Math.min(this.scale, FIRST_SCALE) - this.scale) / 4;
    else this.scale = Math.min(this.scale * Math.min(factor, 1.25), LARGEST_SCALE);
    this.scale = Math.max(this.scale, LEAST_SCALE, LEAST_SCALE_A_WORKER * workers);
  }
}
