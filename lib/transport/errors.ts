import { type ServiceError, status } from "@grpc/grpc-js";
import { messageOf } from "../base/text.js";
import { LEADER_TRAILER, RETRY_TRAILER } from "../wire/grpc.js";

export type ErrorCode = keyof typeof status;

/** A call that failed. */
export class AllotError extends Error {
  override readonly name = "AllotError";

  constructor(
    /** The name of its gRPC status, such as NOT_FOUND. */
    readonly code: ErrorCode,
    message: string,
    /** Set when the scheduler says that the same call may succeed later. */
    readonly retryAfterMs?: number,
    /** Set when a scheduler that stands by knows where the leader is. */
    readonly leader?: string,
  ) {
    super(message);
  }
}

export const PROXY_LIMIT = "a proxy limits the size of requests; in nginx, set client_max_body_size 0";
const NO_SCHEDULER: [ErrorCode, string] = ["UNAVAILABLE", "a proxy answers that it cannot reach a scheduler"];

/** By HTTP status. A scheduler never sends these. */
const PROXY_ANSWERS: Record<string, [ErrorCode, string]> = {
  408: ["UNAVAILABLE", "a proxy gave up waiting for the request"],
  413: ["RESOURCE_EXHAUSTED", PROXY_LIMIT],
  500: NO_SCHEDULER,
  502: NO_SCHEDULER,
  503: NO_SCHEDULER,
  504: NO_SCHEDULER,
};

export function fromServiceError(error: unknown): unknown {
  const { code, details, metadata } = error as Partial<ServiceError>;
  if (typeof code !== "number" || details === undefined) return error;
  const [delay] = metadata?.get(RETRY_TRAILER) ?? [];
  const [leader] = metadata?.get(LEADER_TRAILER) ?? [];
  const fromProxy = PROXY_ANSWERS[/^Received HTTP status code (\d+)/.exec(details)?.[1] ?? ""];
  if (fromProxy) return new AllotError(...fromProxy);
  // A connection that dies in mid-call shows as one of these, rather than as UNAVAILABLE.
  const isBroken =
    (code === status.CANCELLED || code === status.INTERNAL) &&
    /RST_STREAM|Call cancelled|Cancelled on client|ECONNRESET|EPIPE/.test(details);
  const name = isBroken ? "UNAVAILABLE" : (status[code] as ErrorCode);
  return new AllotError(name, details, delay === undefined ? undefined : Number(delay), leader?.toString());
}

export function isUnavailable(error: unknown): error is AllotError {
  return error instanceof AllotError && error.code === "UNAVAILABLE";
}

const CONNECTION_FAULTS: [RegExp, string][] = [
  [/ECONNREFUSED/, "the connection was refused"],
  [/wrong version number/, "it does not use TLS"],
  [/Protocol error|no application protocol/, "it does not speak gRPC, so it may be the HTTP port"],
  [/Last error: Failed to connect/, "it closed the connection, so it may need TLS"],
  [/does not match certificate's altnames/, "its certificate has no subjectAltName for that address"],
];

/** The cause of a failed connection, without what grpc-js and OpenSSL wrap around it. */
export function briefly(error: unknown): string {
  const message = messageOf(error);
  const plain = CONNECTION_FAULTS.find(([pattern]) => pattern.test(message))?.[1];
  const cause = message.replace(/^No connection established\. Last error: (Error: )?/, "");
  return (
    plain ??
    cause
      .replace(/\.? ?Resolution note:.*$/s, "")
      .replace(/ \(\d{4}-[\d:.T-]+Z\)/, "")
      .trim()
  );
}
