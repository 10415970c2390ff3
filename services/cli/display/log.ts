import { type Logger, pino } from "pino";
import { escapeControls } from "../../../lib/base/text.js";
import { formatTime, note } from "../common/terminal.js";

export interface LogFlags {
  logFormat: "text" | "json";
}

/** A service's log, on standard error. */
export function createLogger({ logFormat }: LogFlags, level = "info"): Logger {
  const options = { level, formatters: { level: (label: string) => ({ level: label }) } };
  const log = pino(options, { write: logFormat === "json" ? writeAsJson : writeAsText });
  // Node would print its warnings in a form of its own. That a library has deprecated something is no news for an operator.
  process.removeAllListeners("warning").on("warning", ({ name, message }) => {
    if (name !== "DeprecationWarning") log.warn(`${name}: ${message}`);
  });
  return log;
}

function writeAsJson(line: string): void {
  process.stderr.write(`${escapeControls(line.trimEnd())}\n`);
}

function writeAsText(json: string): void {
  const { time, level, msg }: { time: number; level: string; msg: string } = JSON.parse(json);
  note(...msg.split("\n").map((line) => `${formatTime(time)} ${level.padEnd(5)} ${line}`));
}
