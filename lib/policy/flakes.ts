// How far failures can be trusted. A broken commit never passes, so a failure at a commit that has passed is a flake.

import type { Tally } from "../model/repo/repo.js";

/** What is assumed before any run: flakes are rare, but two runs are enough to think otherwise. */
const PRIOR: Tally = { flakes: 0.5, passes: 2 };
/** Every commit is a chance for a false accusation, so each must be far less likely than that of a whole history. */
const DOUBT_ALLOWED = 1e-4;
/** A break that the very next commits mend is rarer than a break. */
const DOUBT_ALLOWED_IF_CONTRADICTED = 1e-5;
/** So that a task which has been mended loses its name for flaking. */
const RUNS_REMEMBERED = 500;

export const NO_RUNS: Tally = { flakes: 0, passes: 0 };

export function added(a: Tally, b: Tally): Tally {
  return { flakes: a.flakes + b.flakes, passes: a.passes + b.passes };
}

export function faded({ flakes, passes }: Tally): Tally {
  const kept = Math.min(1, RUNS_REMEMBERED / (flakes + passes));
  return { flakes: kept * flakes, passes: kept * passes };
}

export function hasFlaked({ flakes }: Tally): boolean {
  return flakes >= 0.5;
}

export function flakeRate({ flakes, passes }: Tally): number {
  return flakes && flakes / (flakes + passes);
}

/** Of so many failures in a row at a good commit. It allows for how little a few runs say of the rate. */
export function chanceOfFlakes(failures: number, tally: Tally): number {
  const { flakes, passes } = added(tally, PRIOR);
  let chance = 1;
  for (let earlier = 0; earlier < failures; earlier++) chance *= (flakes + earlier) / (flakes + passes + earlier);
  return chance;
}

export function isBeyondDoubt(failures: number, tally: Tally, isContradicted: boolean): boolean {
  return chanceOfFlakes(failures, tally) <= (isContradicted ? DOUBT_ALLOWED_IF_CONTRADICTED : DOUBT_ALLOWED);
}

/** Whether one more pass, at a commit known to be good, would lessen the doubt more than one more failure. */
export function wantsPasses(failures: number, tally: Tally): boolean {
  return chanceOfFlakes(failures, added(tally, { flakes: 0, passes: 1 })) < chanceOfFlakes(failures + 1, tally);
}
