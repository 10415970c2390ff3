import { messageOf } from "../base/text.js";

/** A file that cannot be used. Each line of the message names the file, and the line in it where there is one. */
export class FileError extends Error {
  readonly code = "INVALID_ARGUMENT";
}

export function describeFileError(error: unknown): string {
  return /^E[A-Z]+: ([^,]+)/.exec(messageOf(error))?.[1] ?? messageOf(error);
}
