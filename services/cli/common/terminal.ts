import { once } from "node:events";
import { clearLine, cursorTo } from "node:readline";
import { CONTROLS } from "../../../lib/base/text.js";

/** Users' text must not move the cursor, change colours or turn a line around. */
export function printable(text: string): string {
  return text.replace(CONTROLS, "\ufffd");
}

/** A result. */
export function print(line: string): void {
  process.stdout.write(`${printable(line)}\n`);
}

/** Progress, a warning or an error. Its lines go in one write, so that a reader never has only some. */
export function note(...lines: string[]): void {
  process.stderr.write(lines.map((line) => `${printable(line)}\n`).join(""));
}

/** Wipes a progress bar, so that a line can take its place. */
export function clearStatusLine(): void {
  if (!process.stderr.isTTY) return;
  cursorTo(process.stderr, 0);
  clearLine(process.stderr, 0);
}

/** Waits for a slow reader, so that output is never all in memory. */
export async function write(stream: NodeJS.WriteStream, data: Uint8Array | string): Promise<void> {
  if (!stream.write(data) && !stream.destroyed) await once(stream, "drain").catch(() => {});
}

/** In the local time zone. */
export function formatTime(ms: number): string {
  const local = new Date(ms - new Date(ms).getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 19).replace("T", " ");
}

/** Without separators, so that it can be typed back. */
export function rounded(value: number): string {
  return String(Number(value.toFixed(2)));
}
