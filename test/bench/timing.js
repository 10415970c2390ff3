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
