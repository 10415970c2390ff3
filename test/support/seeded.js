import fc from "fast-check";

/** Checks a property on the same cases every time. SEED=n tries others. */
export function forAll(arbitrary, runs, check) {
  fc.assert(
    fc.property(arbitrary, (value) => void check(value)),
    { seed: Number(process.env.SEED ?? 1), numRuns: runs },
  );
}

/** An endless, repeatable stream of numbers from 0 to 1. */
export function randomFrom(seed) {
  const values = fc.sample(fc.noBias(fc.nat(1e9)), { seed, numRuns: 9_973 });
  let index = 0;
  return () => values[index++ % values.length] / 1e9;
}
