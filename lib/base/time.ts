export const seconds = (count: number): number => count * 1_000;
export const minutes = (count: number): number => seconds(count * 60);
export const hours = (count: number): number => minutes(count * 60);
export const days = (count: number): number => hours(count * 24);

const UNITS = { d: days(1), h: hours(1), m: minutes(1), s: seconds(1), ms: 1 } as const;
const TERM = /(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)(?:,?\s*(?:and\s+)?(?=[\d.])|$)/giy;
const WORDS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, UNITS.s],
  // A capital M alone is a month to some.
  [/^(?!M$)([mM](ins?|inutes?|INS?|INUTES?)?)$/, UNITS.m],
  [/^(h|hrs?|hours?)$/i, UNITS.h],
  [/^(d|days?)$/i, UNITS.d],
  [/^(w|wks?|weeks?)$/i, days(7)],
];
/** As a clock or Slurm has it. With one colon, it could be hours or minutes. */
const CLOCK = /^(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$/;
const ISO = /^P((?:\d+[WD])*)(?:T((?:\d+(?:\.\d+)?[HMS])+))?$/;

export const DURATION_HINT = "a duration such as 90s, 30m or 1h30m";

/** Milliseconds, or undefined if the text is no duration. A bare number is refused, since its unit would be a guess. */
export function parseDuration(text: string): number | undefined {
  const terms = text
    .trim()
    .replace(/^0$/, "0s")
    .replace(CLOCK, "0$1d$2h$3m$4s")
    .replace(ISO, (_, date = "", time = "") => `${date}${time}`.toLowerCase());
  let [total, read] = [0, 0];
  for (const [term, amount, unit = ""] of terms.matchAll(TERM)) {
    total += Number(amount) * (WORDS.find(([word]) => word.test(unit))?.[1] ?? Number.NaN);
    read += term.length;
  }
  return read > 0 && read === terms.length && !Number.isNaN(total) ? total : undefined;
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
