/** Named after the gRPC status codes that carry them. */
export type RefusalCode =
  | "INVALID_ARGUMENT"
  | "NOT_FOUND"
  | "ALREADY_EXISTS"
  | "FAILED_PRECONDITION"
  | "RESOURCE_EXHAUSTED"
  | "UNAUTHENTICATED"
  | "PERMISSION_DENIED"
  | "UNAVAILABLE";

/** A request that is turned down, with a message for its sender. Nothing was changed. */
export class Refusal extends Error {
  constructor(
    readonly code: RefusalCode,
    message: string,
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }
}

/** Why a scheduler with a working database does not lead. */
export const STANDING_BY = "another scheduler holds the lease";

export class StandingBy extends Refusal {
  constructor(
    message: string,
    /** Where the leader says that it can be reached. */
    readonly leader: string | undefined,
  ) {
    super("UNAVAILABLE", message, 1_000);
  }
}

/** Why one that has the lease does not lead yet. It is worth waiting for. */
export const RECOVERING = "it is recovering";

const STORAGE_DOWN = "the storage cannot be used";

/** The home of logs and files fails for now, which is no fault of the scheduler's or of the caller's. */
export function storageDown(cause: string): Refusal {
  return new Refusal("UNAVAILABLE", `${STORAGE_DOWN}: ${cause}`, 1_000);
}

/** It goes by the words, since those also cross the network. */
export function isStorageDown(error: unknown): boolean {
  return error instanceof Error && error.message.startsWith(STORAGE_DOWN);
}

/** The storage answers, but does not have what it was given. */
export class BytesLost extends Refusal {
  constructor(message: string) {
    super("FAILED_PRECONDITION", message);
  }
}

/** For where the cause does not matter, as with a file that may be gone. */
export function unlessItFails<Value>(work: () => Value): Value | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
