import { CommanderError } from "commander";
import { isStorageDown } from "../../../lib/base/refusal.js";
import { messageOf } from "../../../lib/base/text.js";
import { note } from "./terminal.js";

const FAILURE = 1;
const WRONG_CALL = 2;

/** The command was typed wrongly. */
export class UsageError extends Error {
  readonly code = "INVALID_ARGUMENT";
}

/** The command was cut short by a signal or a closed pipe, about which there is nothing to say. */
export class Interrupted extends Error {
  constructor(readonly exitCode: number) {
    super("interrupted");
  }
}

/** Tells the user, and returns the exit status. */
export function reportFailure(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : WRONG_CALL;
  if (error instanceof Interrupted) return error.exitCode;

  const { code, retryAfterMs } = error as { code?: unknown; retryAfterMs?: number };
  const message = messageOf(error);
  for (const line of message.split("\n")) note(`error: ${line}`);
  if (code === "UNAVAILABLE" && retryAfterMs === undefined && !isStorageDown(error)) note(adviceOn(message));
  if (code === "RESOURCE_EXHAUSTED" && retryAfterMs !== undefined) note("Try again when there is room.");
  return code === "INVALID_ARGUMENT" ? WRONG_CALL : FAILURE;
}

function adviceOn(message: string): string {
  if (/certificate|SSL|TLS/.test(message)) return "Check --tls and --tls-ca against the scheduler's config file.";
  if (message.endsWith("HTTP port")) return "Give the address of its --listen flag, port 7420 by default.";
  return "Start one with `allot dev`, or name yours with --server or ALLOT_SERVER.";
}
