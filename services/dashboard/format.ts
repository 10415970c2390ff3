import { formatElapsed, seconds } from "../../lib/model/time.js";

export function formatNumber(value: number, decimals = 1): string {
  return value.toLocaleString("en-US", { maximumFractionDigits: decimals });
}

export function formatPercent(part: number, whole: number): string {
  return whole > 0 ? `${formatNumber((100 * part) / whole)}%` : "–";
}

export function formatSeconds(count: number): string {
  return formatElapsed(seconds(count));
}

/** For CSS. */
export function widthOf(part: number, whole: number): string {
  return `${whole > 0 ? Math.min(100, (100 * part) / whole) : 0}%`;
}
