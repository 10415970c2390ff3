// When failures are the worker's fault. Flaky tests and outages hit all workers alike, so it takes a contrast.

export interface Health {
  failureRate: number;
}

/** The rate follows about the last ten attempts. */
const WEIGHT_OF_LAST = 0.1;
/** Three failures in a row pass it. */
const SUSPECT_RATE = 0.2;
const CONTRAST = 3;

export function rateAfter({ failureRate }: Health, hasFailed: boolean): number {
  return failureRate + WEIGHT_OF_LAST * (Number(hasFailed) - failureRate);
}

export function isSuspect({ failureRate }: Health): boolean {
  return failureRate >= SUSPECT_RATE;
}

/** Whether it tells against the first worker that a task failed there, and succeeded on the second. */
export function tellsAgainst(worker: Health, witness: Health): boolean {
  return isSuspect(worker) && worker.failureRate > CONTRAST * witness.failureRate;
}
