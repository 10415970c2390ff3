import { closest, distance } from "fastest-levenshtein";

const QUOTED_LENGTH = 80;
/** Comparing two words takes the product of their lengths. */
const LONGEST_WORD = 256;

/** What moves a cursor, changes colours or turns a line around. */
export const CONTROLS = /[\p{Cc}\p{Bidi_Control}]/gu;

/** Within a JSON string, which then means the same. */
export function escapeControls(json: string): string {
  return json.replace(CONTROLS, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Users' text within a message: quoted, escaped and short. */
export function quote(text: string): string {
  return escapeControls(JSON.stringify(shorten(text, QUOTED_LENGTH)));
}

export function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1).toWellFormed()}…` : text;
}

export function formatNumber(value: number, decimals = 1): string {
  return value.toLocaleString("en-US", { maximumFractionDigits: decimals });
}

export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${formatNumber(count)} ${count === 1 ? noun : nouns}`;
}

/** The candidate that the word is most likely a slip for. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  if (candidates.length === 0 || word.length > LONGEST_WORD) return undefined;
  const lowered = word.toLowerCase();
  const best = closest(lowered, candidates);
  return distance(lowered, best.toLowerCase()) <= Math.max(2, word.length / 3) ? best : undefined;
}

/** By code unit, so that the order is the same in every locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

const encoder = new TextEncoder();

export function byteLength(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : encoder.encode(text).length;
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join("; ");
  if (error instanceof Error) return String(error.message);
  if (typeof error !== "object") return String(error);
  try {
    return JSON.stringify(error) ?? "an object";
  } catch {
    return "an object";
  }
}

/** As one word of a POSIX shell, whatever it holds. */
export function forShell(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** Of a whole number that is written in groups, as 5,000,000 or 5_000_000. */
export function ungrouped(text: string): string {
  const isGrouped = /^[-+]?[1-9]\d{0,2}(?:[,' \u00a0\u202f]\d{3})+$/.test(text.trim());
  return text.trim().replace(isGrouped ? /[^-+\d]/g : /(?<=\d)_(?=\d)/g, "");
}
