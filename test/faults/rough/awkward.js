// Text, bytes and JSON that are hard to store, cut, quote or print. None of it is ever run as a command.

export const KIB = 1_024;
export const MIB = 1_024 * KIB;

/** What a name may hold. */
const PRINTABLE = [
  ...["🎉", "👩‍👩‍👧‍👦", "🇫🇷", "𝔘", "\u{10ffff}", "漢字", "é", "e\u0301", "İß", "\ufffd", "\uffff"],
  ...["שלום", "مرحبا", "\u202eleft", "\u200b", "\ufeff", "\u2028", "\u00a0", " "],
  ...["'", '"', "\\", "\\u0000", "\\ud83c", "%", "%s%n", "_", "$1", "{a,b}", "<b>", "&", "*", "?", "#", ": ", ",", "="],
  ...["-", "--help", ".", "..", "/", "@", "~", "null", "NULL", "1e400", "__proto__", "constructor", "toString", "word"],
];
const CONTROLS = ["\n", "\r\n", "\t", "\x1b[31m", "\x07", "\x7f", "\x85"];
const UNSTORABLE = ["\0", "\ud83c", "\udf89", "\udf89\ud83c"];

/** Lengths at which the product, or the runtime in its messages, cuts text. */
const CUTS = [10, 80, 200, 256, 1_000];

const NOT_UTF8 = ["ff", "fffe", "feff", "fffe3cd8", "0000feff", "c0af", "eda0bc", "f09f8e", "80", "f4908080", "00"];

function mixed(dice, pieces) {
  return dice.several(1, 5, () => dice.pick(pieces)).join("");
}

/** A run of emoji, shifted by one code unit half of the time, so that any cut within it may split a pair. */
function emojiUpTo(dice, length) {
  const start = dice.pick(["", "x"]);
  return start + "🎉".repeat((length - start.length) >> 1);
}

/** Legal wherever a name is asked for. A prefix keeps it apart from the names of others. */
export function name(dice, prefix = "", length = 256) {
  const room = length - prefix.length;
  const rest = dice.oneIn(4) ? emojiUpTo(dice, room) : mixed(dice, PRINTABLE);
  return prefix + (rest.trim() === "" ? `x${rest}` : rest);
}

/** Legal as the name of a file, and no pattern. */
export function fileName(dice, prefix) {
  return name(dice, prefix, 100).replace(/[/*?{}\\]/g, "-");
}

/** Legal as an argument or the value of a variable. */
export function argument(dice) {
  return dice.oneIn(4) ? emojiUpTo(dice, dice.pick(CUTS) + 20) : mixed(dice, [...PRINTABLE, ...CONTROLS]);
}

/** Any string at all. */
export function text(dice) {
  return dice.either(
    () => argument(dice),
    () => mixed(dice, [...PRINTABLE, ...CONTROLS, "[", "]", "[0]", "[undo]", "(", ""]),
    () => dice.pick(["", "a"]) + dice.pick(UNSTORABLE) + dice.pick(["", mixed(dice, PRINTABLE)]),
    () => emojiUpTo(dice, dice.pick([...CUTS, 20 * KIB]) + dice.between(0, 20)),
    () => dice.pick([...PRINTABLE, ""]),
  );
}

export function bytes(dice) {
  return dice.either(
    () => Buffer.from(text(dice)),
    () => Buffer.from(text(dice), "utf16le"),
    () => Buffer.from(`\ufeff${text(dice)}`, "utf16le"),
    () => Buffer.concat(dice.shuffled([Buffer.from(dice.pick(NOT_UTF8), "hex"), Buffer.from(text(dice))])),
    () => dice.bytes(dice.pick([1, 100, 70 * KIB])),
  );
}

/** A JSON value, whose strings and keys come from `string`. */
export function value(dice, string = text, depth = 2) {
  const scalar = () => dice.pick([null, true, 0, -1.5, 1e308, 5e-324, 2 ** 53, string(dice), string(dice)]);
  if (depth === 0) return scalar();
  const inner = () => value(dice, string, depth - 1);
  return dice.either(
    () => string(dice),
    scalar,
    () => dice.several(0, 3, inner),
    () => Object.fromEntries(dice.several(0, 3, (index) => [`${index}${string(dice)}`, inner()])),
  );
}

/** Calls `change` with each key and each string of a JSON value, and with the field that holds it. */
export function mapStrings(json, change, field = "") {
  if (typeof json === "string") return change(json, field);
  if (Array.isArray(json)) return json.map((item) => mapStrings(item, change, field));
  if (json === null || typeof json !== "object") return json;
  const isMap = ["env", "labels", "limits", "resources", "percents", "ceilings", "orders", "input"].includes(field);
  const entry = ([key, item]) => [isMap ? change(key, field) : key, mapStrings(item, change, key)];
  return Object.fromEntries(Object.entries(json).map(entry));
}

/** The same request with any text at all in one place, except where that would be run. */
export function spoiled(dice, request) {
  const isOpen = (field) => !["script", "argv"].includes(field);
  let places = 0;
  mapStrings(request, (string, field) => {
    if (isOpen(field)) places++;
    return string;
  });
  let left = dice.between(1, places);
  return mapStrings(request, (string, field) => (isOpen(field) && --left === 0 ? text(dice) : string));
}
