import { quote } from "../../../lib/base/text.js";
import { minutes, parseDuration, seconds } from "../../../lib/base/time.js";
import { Ambiguity } from "./ambiguity.js";
import { type DecimalMark, parseNumber } from "./numbers.js";

type DateOrder = "day first" | "month first";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const CLOCK = /^(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)$/;
const DATE =
  /^(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?),?(?:[T ]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AP]M)? ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?)?$/i;

const numberIn = (text = "0"): number => Number(text.replace(",", "."));

/** Seconds, h:mm:ss, or 1h30m. */
export function parseLength(text: string, mark: DecimalMark, perSecond = 1): number | undefined {
  const count = parseNumber(text, mark);
  if (count !== undefined) return count >= 0 ? Math.round(seconds(count / perSecond)) : undefined;
  const [, hour, minute, second] = CLOCK.exec(text) ?? [];
  return hour ? minutes(60 * Number(hour) + Number(minute)) + seconds(numberIn(second)) : parseDuration(text);
}

/** From any origin, but near enough to it for milliseconds to be exact. */
export function parseOffset(text: string, mark: DecimalMark, perSecond = 1): number | undefined {
  const count = parseNumber(text, mark);
  const ms = count === undefined ? parseLength(text, mark) : Math.round(seconds(count / perSecond));
  return ms !== undefined && Math.abs(ms) <= Number.MAX_SAFE_INTEGER / 2 ? ms : undefined;
}

/** As seconds, the least of these would be after the year 5000. As what it is taken for, it is 1973. */
const EPOCH_UNITS = [
  { name: "nanoseconds", perSecond: 1e9 },
  { name: "microseconds", perSecond: 1e6 },
  { name: "milliseconds", perSecond: 1e3 },
];

/** Of a time since 1970 that is too large to be in seconds. */
export function epochUnitOf(count = 0): (typeof EPOCH_UNITS)[number] | undefined {
  return EPOCH_UNITS.find(({ perSecond }) => count >= 1e8 * perSecond && count < 1e10 * perSecond);
}

/** 14 Mar 2026 and March 14, 2026 become 2026-3-14. */
function withNumberedMonth(text: string): string {
  return text.replace(
    /^(?:(\d\d?)[ -])?([a-z]{3})[a-z]*\.?[ -](?:(\d\d?),? )?(\d{4})/i,
    (_, before, name: string, after, year) => {
      return `${year}-${1 + MONTHS.indexOf(name.toLowerCase())}-${before ?? after}`;
    },
  );
}

/** A time without a zone is taken as UTC, since only differences matter. */
export function parseInstant(text: string, order: DateOrder): number | undefined {
  const [, first, , second, third = "", hour = "0", minute, rest, half, sign, zoneHours, zoneMinutes] =
    DATE.exec(withNumberedMonth(text.normalize("NFKC"))) ?? [];
  if (!first || (first.length < 4 && third.length < 4)) return undefined;
  const fields =
    first.length === 4
      ? [first, second, third]
      : order === "day first"
        ? [third, second, first]
        : [third, first, second];
  const [year = 0, month = 0, day = 0] = fields.map(Number);
  const midnight = new Date(Date.UTC(year, month - 1, day));
  if (midnight.getUTCMonth() !== month - 1 || Number(hour) > 23 || numberIn(minute) > 59) return undefined;
  const hours = half ? (Number(hour) % 12) + (half.toUpperCase() === "PM" ? 12 : 0) : Number(hour);
  const offset = (sign === "-" ? -1 : 1) * (60 * numberIn(zoneHours) + numberIn(zoneMinutes));
  return midnight.getTime() + minutes(60 * hours + numberIn(minute) - offset) + seconds(numberIn(rest));
}

/** 03/04/2026 takes its meaning from a date that can be read only one way. If all are on one day, either will do. */
export function dateOrderOf(cells: Iterable<{ line: number; text: string }>): DateOrder {
  const unclear = new Map<string, number>();
  for (const { line, text } of cells) {
    const [, first = "", mark, second, year] =
      ((!/^[\d.]*$/.test(text) || text.split(".").length > 2) && DATE.exec(text.normalize("NFKC"))) || [];
    if (first.length === 0 || first.length === 4) continue;
    if (mark === "." || Number(first) > 12) return "day first";
    if (Number(second) > 12) return "month first";
    unclear.set([first, second, year].join(mark), line);
  }
  const [[date, line] = [], other] = unclear;
  if (date && other)
    throw new Ambiguity(line, `${quote(date)} could have its day or its month first; write dates as 2026-12-31`);
  return "day first";
}
