import { fromBinary, type Message } from "@bufbuild/protobuf";
import type { Logger } from "pino";
import { Refusal, type RefusalCode } from "../../../lib/base/refusal.js";
import { messageOf } from "../../../lib/base/text.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { INSTANCE_HEADER, pathOf } from "../../../lib/wire/grpc.js";
import { checkKnownFields } from "../../../lib/wire/unknown-fields.js";
import { type Authenticator, NOBODY } from "../access/auth.js";
import type { Metrics } from "../monitoring/metrics.js";
import type { Call, Route } from "./route.js";

const NEVER = new AbortController().signal;

export type Admission = Omit<Call, "signal">;

export interface Failure {
  code: RefusalCode | "INTERNAL";
  message: string;
  retryAfterMs?: number;
}

/** What a call goes through, whether it comes over gRPC or HTTP: its token, its decoding, and its handler. */
export class Dispatcher {
  readonly routes: ReadonlyMap<string, Route>;

  constructor(
    routes: readonly Route[],
    private readonly parts: { authenticator: Authenticator; metrics: Metrics; log: Logger },
  ) {
    this.routes = new Map(routes.map((route) => [pathOf(route.method), route]));
  }

  /** It needs only the headers, so a stranger is turned away before the scheduler takes in a body. */
  admit({ access, method }: Route, header: (name: string) => string | undefined): Admission {
    const caller = access === "public" ? NOBODY : this.parts.authenticator.identify(header("authorization"));
    if (access !== "public") caller.require(access, `call ${method.name}`);
    return { caller, instance: header(INSTANCE_HEADER) ?? "" };
  }

  async answer(route: Route, request: Uint8Array, admission: Admission): Promise<object> {
    const stopTimer = this.parts.metrics.rpcSeconds.startTimer({ method: route.method.name });
    try {
      const response = await route.handler(decode(route, request), { ...admission, signal: NEVER });
      stopTimer({ code: "OK" });
      return response;
    } catch (error) {
      stopTimer({ code: error instanceof Refusal ? error.code : "INTERNAL" });
      throw error;
    }
  }

  /** The transport aborts `ended` when the stream ends; revoking the token does so too. */
  stream(
    route: Route,
    request: Uint8Array | AsyncIterable<Uint8Array>,
    admission: Admission,
    ended: AbortController,
  ): AsyncIterable<object> {
    const { streams } = admission.caller;
    streams.add(ended);
    ended.signal.addEventListener("abort", () => streams.delete(ended));
    const input = request instanceof Uint8Array ? decode(route, request) : decodeAll(route, request);
    return route.handler(input, { ...admission, signal: ended.signal }) as AsyncIterable<object>;
  }

  /** Logs what is not a refusal. */
  failureOf({ method }: Route, error: unknown): Failure {
    const message = messageOf(error).toWellFormed();
    if (error instanceof Refusal) return { code: error.code, message, retryAfterMs: error.retryAfterMs };
    this.parts.log.error({ stack: (error as Error).stack }, `${method.name} failed: ${message}`);
    return { code: "INTERNAL", message };
  }
}

export const streamEnded = (): Refusal => new Refusal("UNAVAILABLE", "the stream has ended");

function parse({ method, input }: Route, bytes: Uint8Array): Message {
  try {
    return fromBinary(input, bytes);
  } catch (error) {
    throw new Refusal("INVALID_ARGUMENT", `the request is not a ${method.input.typeName}: ${messageOf(error)}`);
  }
}

function decode(route: Route, bytes: Uint8Array): Message {
  const request = parse(route, bytes);
  refuseProblems((problems) => checkKnownFields(problems, route.input, request));
  return request;
}

/** Unknown fields pass here, so that workers can be upgraded before the scheduler. */
async function* decodeAll(route: Route, requests: AsyncIterable<Uint8Array>): AsyncGenerator<Message> {
  for await (const bytes of requests) yield parse(route, bytes);
}
