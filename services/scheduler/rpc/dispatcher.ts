import { fromBinary, type Message } from "@bufbuild/protobuf";
import type { Logger } from "pino";
import { Refusal, type RefusalCode, StandingBy } from "../../../lib/base/refusal.js";
import { messageOf } from "../../../lib/base/text.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { INSTANCE_HEADER, pathOf } from "../../../lib/wire/grpc.js";
import { checkKnownFields } from "../../../lib/wire/unknown-fields.js";
import type { Authenticator } from "../access/auth.js";
import { NOBODY } from "../access/caller.js";
import type { Metrics } from "../monitoring/metrics.js";
import type { Leadership } from "../term/leadership.js";
import type { Call, Route } from "./route.js";
import { jobInSight, requireRepoInSight } from "./sight.js";

const NEVER = new AbortController().signal;

export type Admission = Omit<Call, "signal">;

export interface Failure {
  code: RefusalCode | "INTERNAL";
  message: string;
  retryAfterMs?: number;
  leader?: string;
}

/** What a call goes through, whether it comes over gRPC or HTTP: its token, its decoding, and its handler. */
export class Dispatcher {
  readonly routes: ReadonlyMap<string, Route>;

  constructor(
    routes: readonly Route[],
    private readonly parts: { leadership: Leadership; authenticator: Authenticator; metrics: Metrics; log: Logger },
  ) {
    this.routes = new Map(routes.map((route) => [pathOf(route.method), route]));
  }

  /** To be awaited before `admit`. */
  prepare(authorization: string | undefined): Promise<void> | undefined {
    return this.parts.authenticator.prepare(authorization);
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
      const input = decode(route, request);
      if (route.reach === "job" || route.reach === "repo") await this.findSubject(route, input, admission);
      const response = await route.handler(input, { ...admission, signal: NEVER });
      stopTimer({ code: "OK" });
      return response;
    } catch (error) {
      stopTimer({ code: error instanceof Refusal ? error.code : "INTERNAL" });
      throw error;
    }
  }

  /** The transport aborts `ended` when the stream ends; revoking the token does so too. */
  async *stream(
    route: Route,
    request: Uint8Array | AsyncIterable<Uint8Array>,
    admission: Admission,
    ended: AbortController,
  ): AsyncIterable<object> {
    this.parts.authenticator.watchOver(ended, admission.caller);
    const input = request instanceof Uint8Array ? decode(route, request) : decodeAll(route, request);
    if (route.reach === "job" || route.reach === "repo") await this.findSubject(route, input, admission);
    yield* route.handler(input, { ...admission, signal: ended.signal }) as AsyncIterable<object>;
  }

  private async findSubject({ reach }: Route, request: object, { caller }: Admission): Promise<void> {
    const term = this.parts.leadership.current();
    const named = request as { jobId: string; repo?: string };
    if (reach === "job") named.jobId = await jobInSight(term, caller, named.jobId);
    else if (named.repo) requireRepoInSight(term, caller, named.repo);
  }

  /** Logs what is not a refusal. */
  failureOf({ method }: Route, error: unknown): Failure {
    const message = messageOf(error).toWellFormed();
    const leader = error instanceof StandingBy ? error.leader : undefined;
    if (error instanceof Refusal) return { code: error.code, message, retryAfterMs: error.retryAfterMs, leader };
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
