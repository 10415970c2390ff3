/** How much of each sort of work one pass may do. Each amount takes some tens of milliseconds, with its commit. */
const A_PASS = {
  /** Attempts that it starts. */
  starts: 1_000,
  /** Jobs and tasks that it tells of an outcome that they wait for. */
  outcomes: 200,
  /** Delays and timeouts that it ends, and times of schedules that it works out. */
  timers: 200,
  /** Shared runs that it puts in the queue. */
  runs: 2_000,
  /** Commits that it scores. */
  ranking: 6_000,
};

export type Work = keyof typeof A_PASS;

/** Keeps a pass short, whatever has piled up. Each sort of work has its own part, so that none crowds out another. */
export class Budget {
  private left = { ...A_PASS };

  renew(): void {
    this.left = { ...A_PASS };
  }

  spend(work: Work, amount = 1): void {
    this.left[work] -= amount;
  }

  /** From 0 to 1, or more. */
  shareUsed(work: Work): number {
    return 1 - this.left[work] / A_PASS[work];
  }

  allows(work: Work): boolean {
    return this.left[work] > 0;
  }

  /** Spends one, if there is any left. */
  take(work: Work): boolean {
    return this.left[work]-- > 0;
  }

  /** Then work may be left over, and another pass is to follow at once. */
  get hasRunOut(): boolean {
    return Object.values(this.left).some((left) => left <= 0);
  }
}
