import { quote } from "../../../lib/base/text.js";
import { Ambiguity } from "./ambiguity.js";

export type DecimalMark = "point" | "comma";

const FORMS: Record<DecimalMark, RegExp> = {
  point: /^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:[,' ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i,
  comma: /^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d*)?|,\d+)(?:e[-+]?\d+)?$/i,
};

/** Spreadsheets leave other spaces, a typeset minus, and the marks that keep a number as text. */
function tidy(text: string): string {
  return /^[\d.]*$/.test(text)
    ? text
    : text
        .normalize("NFKC")
        .replace(/^'|^="(.*)"$/, "$1")
        .replaceAll("−", "-")
        .replaceAll("’", "'");
}

export function parseNumber(raw: string, mark: DecimalMark): number | undefined {
  const text = tidy(raw);
  if (!FORMS[mark].test(text)) return undefined;
  const value = Number(mark === "point" ? text.replace(/[,' ]/g, "") : text.replace(/[.' ]/g, "").replace(",", "."));
  return Number.isFinite(value) ? value : undefined;
}

/** One file has one mark. 1.234 can be read both ways, so it takes its meaning from a number that cannot. */
export function decimalMarkOf(cells: Iterable<{ line: number; text: string }>, presumed?: DecimalMark): DecimalMark {
  const witnesses = new Map<DecimalMark | "either", { line: number; text: string }>();
  let hasStranger = false;
  for (const cell of cells) {
    const [point, comma] = [parseNumber(cell.text, "point"), parseNumber(cell.text, "comma")];
    if (point === comma) continue;
    const meaning = comma === undefined ? "point" : point === undefined ? "comma" : "either";
    const isStranger = meaning === "either" && !cell.text.includes(presumed === "comma" ? "," : ".");
    if (!witnesses.has(meaning) || (isStranger && !hasStranger)) witnesses.set(meaning, cell);
    hasStranger ||= isStranger;
  }
  const [point, comma, either] = [witnesses.get("point"), witnesses.get("comma"), witnesses.get("either")];
  const advice = "say which with --decimal point or --decimal comma";
  if (point && comma)
    throw new Ambiguity(
      comma.line,
      `${quote(comma.text)} has a decimal comma, but ${quote(point.text)} on line ${point.line} a point; ${advice}`,
    );
  if (point || comma) return point ? "point" : "comma";
  if (either && (hasStranger || !presumed))
    throw new Ambiguity(either.line, `${quote(either.text)} could have decimals or thousands; ${advice}`);
  return presumed ?? "point";
}
