import { quote } from "../../../lib/base/text.js";
import { UsageError } from "../common/failure.js";

/** Splits an argument such as land=70 at its first or last equals sign. */
export function splitPair(text: string, form: string, at: "first" | "last"): [string, string] {
  const index = at === "first" ? text.indexOf("=") : text.lastIndexOf("=");
  if (index < 0) throw new UsageError(`expected ${form}, but found ${quote(text)}`);
  return [text.slice(0, index), text.slice(index + 1)];
}
