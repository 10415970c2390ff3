/** How much of each sort of work one pass may do. Each amount takes some ten milliseconds, with all that follows from it. */
const A_PASS = {
  /** Attempts that it starts. */
  starts: 1_000,
  /** Workers that it gives work. Each is a message, and brings more back. */
  workers: 20,
  /** Workers for which it makes a task of a broadcast. */
  copies: 20,
  /** Jobs and tasks that it tells of an outcome that they wait for. */
  outcomes: 50,
  /** Delays and timeouts that it ends, and times of schedules that it works out. */
  timers: 100,
  /** Shared runs that it puts in the queue. */
  runs: 1_000,
  /** Commits that it scores. */
  ranking: 6_000,
};

const WORKERS_WHEN_CONGESTED = 2;

export type Work = keyof typeof A_PASS;

const WORKS = Object.keys(A_PASS) as Work[];
const nothing = (): Record<Work, number> => ({
  starts: 0,
  workers: 0,
  copies: 0,
  outcomes: 0,
  timers: 0,
  runs: 0,
  ranking: 0,
});

/** Keeps a pass short, whatever has piled up. Each sort of work has its own part, so that none crowds out another. */
export class Budget {
  /** The shell fits it to the machine. */
  scale = 1;
  /** Many workers have yet to answer. A pass then gives work to only two, and the next pass waits for an answer. */
  isCongested = false;
  private spent = nothing();
  private readonly workers = new Set<object>();

  renew(): void {
    this.spent = nothing();
    this.workers.clear();
  }

  spend(work: Work, amount = 1): void {
    this.spent[work] += amount;
  }

  spendOnStart(worker: object): void {
    this.spent.starts++;
    this.spent.workers = this.workers.add(worker).size;
  }

  /** From 0 to 1, or more. */
  shareUsed(work: Work): number {
    return this.spent[work] / (this.isSlowed(work) ? WORKERS_WHEN_CONGESTED : this.scale * A_PASS[work]);
  }

  allows(work: Work): boolean {
    return this.shareUsed(work) < 1;
  }

  /** Spends one, if there is any left. */
  take(work: Work): boolean {
    const isAllowed = this.allows(work);
    this.spend(work);
    return isAllowed;
  }

  /** Then work may be left over, and another pass is to follow at once. */
  get hasRunOut(): boolean {
    return WORKS.some((work) => !this.allows(work) && !this.isSlowed(work));
  }

  /** Copies that could not be started would only pile up, for every pass to look through. */
  private isSlowed(work: Work): boolean {
    return this.isCongested && (work === "workers" || work === "copies");
  }
}
