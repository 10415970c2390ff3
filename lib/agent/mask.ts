// Hides secrets in what a task writes. Line breaks are passed over when comparing, so a value is found however it has
// been wrapped. Bytes are handled as Latin-1 text, so output that is not UTF-8 comes through unchanged.

const MASK = "***";
/** A shorter line of a value, such as a lone brace, would be hidden everywhere and gives nothing away. */
const SHORTEST_PART = 6;
/** At the end of a line, so short a start of a value is let through, or most lines would wait for the next. */
const HARMLESS_START = 3;
const BREAKS = /[\r\n]/g;

const bytesOf = (text: string): string => Buffer.from(text).toString("latin1");

const base64 = (text: string): string => Buffer.from(text).toString("base64");

/** Within a longer text, as after "user:", it may start at any of three places in a group. */
function withinBase64(text: string): string[] {
  return [0, 1, 2].map((shift) =>
    base64(" ".repeat(shift) + text).slice(
      Math.ceil((4 * shift) / 3),
      Math.floor((4 * (shift + Buffer.byteLength(text))) / 3),
    ),
  );
}

/** What the encoders of JavaScript, Python, Go, Java, PHP and curl leave as it is in a URL. */
const KEPT_IN_URLS = ["-_.", "-_.~", "-_.*", "-_.~/", "-_.~!*'()", "-_.~!*'();,/?:@&=+$#"];
/** And what they escape in JSON, beside what they must. */
const ESCAPED_IN_JSON = [/$^/g, /[^ -~]/g, /[<>&]/g, /[^ -~]|\//g];

function inUrls(text: string): string[] {
  const hexOf = (byte: string): string => `%${byte.charCodeAt(0).toString(16).padStart(2, "0")}`;
  return KEPT_IN_URLS.flatMap((kept) =>
    [hexOf, (byte: string) => hexOf(byte).toUpperCase()].flatMap((encode) => {
      const encoded = bytesOf(text).replace(/[^a-z\d]/gi, (byte) => (kept.includes(byte) ? byte : encode(byte)));
      return [encoded, encoded.replaceAll("%20", "+")];
    }),
  );
}

function inJson(text: string): string[] {
  const escaped = (unit: string): string =>
    unit === "/" ? "\\/" : `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return ESCAPED_IN_JSON.map((units) => JSON.stringify(text).slice(1, -1).replace(units, escaped));
}

/** As it is, line by line, and as programs commonly encode it. */
function formsOf(value: string): string[] {
  const whole = value.trim();
  const lines = whole.split(BREAKS).map((line) => line.trim());
  const long = lines.filter((line) => line.length >= SHORTEST_PART);
  const encoded = [base64(value), base64(`${value}\n`), ...[whole, ...long].flatMap(withinBase64)];
  const parts = [
    ...lines,
    ...encoded,
    ...encoded.map((text) => text.replaceAll("+", "-").replaceAll("/", "_")),
    ...inJson(whole),
    ...inUrls(whole),
    // As `set -x` shows it.
    whole.replaceAll("'", "'\\''"),
  ];
  return [whole, ...parts.filter((part) => part.length >= SHORTEST_PART)].map((form) =>
    bytesOf(form).replace(BREAKS, ""),
  );
}

export class Mask {
  readonly forms: string[];

  constructor(values: readonly string[]) {
    this.forms = [...new Set(values.flatMap(formsOf))].filter(Boolean);
  }

  over(text: string): string {
    const stream = new MaskedStream(this);
    return Buffer.concat([stream.push(Buffer.from(text)), stream.end()]).toString();
  }
}

/** Holds back only what may turn out to be the start of a secret. */
export class MaskedStream {
  /** From where a secret may start. The first so many of its bytes have been dealt with already. */
  private text = "";
  private done = 0;

  constructor(private readonly mask: Mask) {}

  push(data: Buffer): Buffer {
    this.text += data.toString("latin1");
    return this.release(false);
  }

  end(): Buffer {
    return this.release(true);
  }

  private release(isAll: boolean): Buffer {
    const { text } = this;
    const unbroken = text.replace(BREAKS, "");
    const placeOf = placesIn(text);
    const open = isAll ? 0 : this.longestStartAtEndOf(unbroken);
    // An endless run of line breaks is no wrapping.
    const isOpen = open > 0 && text.length - placeOf(unbroken.length - open) <= 3 * open + 2;
    const keepFrom = isOpen ? placeOf(unbroken.length - open) : text.length;
    const holdFrom = open <= HARMLESS_START && text.endsWith("\n") ? text.length : keepFrom;

    let shown = "";
    for (const [first, last] of this.matchesIn(unbroken)) {
      const [start, end] = [placeOf(first), placeOf(last) + 1];
      if (start >= holdFrom) break;
      if (end > this.done) shown += text.slice(this.done, start) + MASK;
      this.done = Math.max(this.done, end);
    }
    shown += text.slice(this.done, holdFrom);
    [this.text, this.done] = [text.slice(keepFrom), Math.max(this.done, holdFrom) - keepFrom];
    return Buffer.from(shown, "latin1");
  }

  /** The first and last place of each, in order. Those that overlap are one. */
  private matchesIn(text: string): [number, number][] {
    const found: [number, number][] = [];
    for (const form of this.mask.forms)
      for (let at = text.indexOf(form); at >= 0; at = text.indexOf(form, at + form.length))
        found.push([at, at + form.length - 1]);
    const merged: [number, number][] = [];
    for (const match of found.sort((a, b) => a[0] - b[0])) {
      const last = merged.at(-1);
      if (last && match[0] <= last[1]) last[1] = Math.max(last[1], match[1]);
      else merged.push(match);
    }
    return merged;
  }

  private longestStartAtEndOf(text: string): number {
    let longest = 0;
    for (const form of this.mask.forms) {
      let at = text.indexOf(form.charAt(0), text.length - form.length + 1);
      while (at >= 0 && !form.startsWith(text.slice(at))) at = text.indexOf(form.charAt(0), at + 1);
      if (at >= 0) longest = Math.max(longest, text.length - at);
    }
    return longest;
  }
}

/** From a place in the text without its line breaks, to the same in the text. */
function placesIn(text: string): (place: number) => number {
  let places: number[] | undefined;
  return (place) => {
    if (!places) {
      places = [];
      for (let at = 0; at < text.length; at++) if (text[at] !== "\n" && text[at] !== "\r") places.push(at);
    }
    return places[place] ?? text.length;
  };
}
