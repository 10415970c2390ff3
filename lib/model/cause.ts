import { shorten } from "../base/text.js";
import { BOUNDS } from "./bounds.js";

/** Makes any text fit to be stored and shown as a cause. */
export function asCause(text: string): string {
  return shorten(text.replace(/[\p{Cc}\p{Bidi_Control}]+/gu, " ").trim(), BOUNDS.causeLength).toWellFormed();
}
