export function timed(action) {
  const startedAt = performance.now();
  action();
  return performance.now() - startedAt;
}

/** To two decimals. */
export function quantile(values, fraction) {
  const sorted = values.toSorted((a, b) => a - b);
  return Number(sorted[Math.min(sorted.length - 1, Math.floor(fraction * sorted.length))].toFixed(2));
}

export async function elapsed(action) {
  const startedAt = performance.now();
  await action();
  return performance.now() - startedAt;
}

/** Less work in each round, for a first impression. */
export const IS_QUICK = process.argv.includes("--quick");

/** The name, least value and most value of each figure that `medians` has given. */
export const spreads = [];

/** Runs a round several times, and returns the median of each figure that it gives. */
export async function medians(round) {
  const rounds = [];
  while (rounds.length < Number(process.env.ROUNDS ?? 3)) rounds.push(await round());
  const valuesOf = (name) => rounds.map((figures) => figures[name]);
  for (const name of Object.keys(rounds[0]))
    spreads.push([name, Math.min(...valuesOf(name)), Math.max(...valuesOf(name))]);
  return Object.fromEntries(Object.keys(rounds[0]).map((name) => [name, quantile(valuesOf(name), 0.5)]));
}

export function range(length) {
  return Array.from({ length }, (_, index) => index);
}
