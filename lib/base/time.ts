export const seconds = (count: number): number => count * 1_000;
export const minutes = (count: number): number => seconds(count * 60);
export const hours = (count: number): number => minutes(count * 60);
export const days = (count: number): number => hours(count * 24);

const UNITS = { d: days(1), h: hours(1), m: minutes(1), s: seconds(1), ms: 1 } as const;
const TERM = /(\d+(?:\.\d+)?)\s*(ms|[dhms])\s*/gy;

export const DURATION_HINT = "a duration such as 90s, 30m or 1h30m";

/** Milliseconds, or undefined if the text is no duration. A bare number is refused, since its unit would be a guess. */
export function parseDuration(text: string): number | undefined {
  const trimmed = text.trim();
  if (trimmed === "0") return 0;
  let total = 0;
  let read = 0;
  for (const [term, amount, unit] of trimmed.matchAll(TERM)) {
    total += Number(amount) * UNITS[unit as keyof typeof UNITS];
    read += term.length;
  }
  return read > 0 && read === trimmed.length ? total : undefined;
}

/** To the millisecond, in the form that parseDuration reads. */
export function formatDuration(ms: number): string {
  let rest = Math.round(ms);
  if (rest < 1_000) return rest === 0 ? "0s" : `${rest}ms`;
  let text = "";
  for (const unit of ["d", "h", "m"] as const) {
    if (rest >= UNITS[unit]) text += `${Math.floor(rest / UNITS[unit])}${unit}`;
    rest %= UNITS[unit];
  }
  return rest > 0 ? `${text}${rest / 1_000}s` : text;
}

/** For people: rounded more coarsely the longer it is. */
export function formatElapsed(ms: number): string {
  const step = ms < seconds(1) ? 1 : ms < minutes(1) ? 100 : ms < hours(1) ? seconds(1) : minutes(1);
  return formatDuration(Math.round(Math.max(0, ms) / step) * step);
}
