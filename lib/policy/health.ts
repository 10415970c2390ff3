// When failures are the worker's fault. Flaky tests and outages hit all workers alike, so it takes a contrast.

export interface Health {
  /** The share of its recent attempts that failed. */
  failureRate: number;
  /** How many attempts it had lately ended, and when that was. */
  recentAttempts: number;
  countedAt: number;
}

/** The rate follows about the last ten attempts, or those of the last seconds if they are more. */
const [LEAST_ATTEMPTS, LATELY_MS] = [10, 2_000];
/** Three failures in a row pass it. */
const SUSPECT_RATE = 0.2;
const CONTRAST = 3;

/** Failures wait for their logs, so among thousands of brief tasks even rare ones are reported in a row. */
export function countAttempt(health: Health, hasFailed: boolean, now: number): void {
  health.recentAttempts = 1 + health.recentAttempts * Math.exp((health.countedAt - now) / LATELY_MS);
  health.countedAt = now;
  health.failureRate += (Number(hasFailed) - health.failureRate) / Math.max(LEAST_ATTEMPTS, health.recentAttempts);
}

export function isSuspect({ failureRate }: Health): boolean {
  return failureRate >= SUSPECT_RATE;
}

/** Whether it tells against the first worker that a task failed there, and succeeded on the second. */
export function tellsAgainst(worker: Health, witness: Health): boolean {
  return isSuspect(worker) && worker.failureRate > CONTRAST * witness.failureRate;
}
