import { formatNumber } from "../../../lib/base/text.js";
import { formatElapsed, seconds } from "../../../lib/base/time.js";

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
