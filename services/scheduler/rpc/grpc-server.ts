import { once } from "node:events";
import { promisify } from "node:util";
import { type DescFile, fromBinary, type Message, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import * as grpc from "@grpc/grpc-js";
import { ReflectionService } from "@grpc/reflection";
import type { Logger } from "pino";
import { type Address, formatAddress } from "../../../lib/model/address.js";
import { within } from "../../../lib/model/async.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { Refusal } from "../../../lib/model/refusal.js";
import { messageOf, shorten } from "../../../lib/model/text.js";
import { COMMON_OPTIONS, encoderOf, INSTANCE_HEADER, pathOf, RETRY_TRAILER } from "../../../lib/wire/grpc.js";
import { checkKnownFields } from "../../../lib/wire/unknown-fields.js";
import { type Authenticator, NOBODY } from "../auth.js";
import type { Metrics } from "../metrics.js";
import type { Identity } from "../tls.js";
import type { Call, Route } from "./route.js";

/** Clients built on gRPC's C core drop trailers above 8 KB, and a character may take nine bytes there. */
const DETAILS_BYTES = 6_000;
const LAST_REPLIES_MS = 500;
const NEVER = new AbortController().signal;

type StreamCall = grpc.ServerDuplexStream<Buffer, object> & { request?: Buffer };

/** Carries routes over grpc-js: tokens, decoding, status codes, back-pressure and reflection. */
export class GrpcServer {
  private readonly routesByPath = new Map<string, Route>();
  private readonly server = new grpc.Server({
    ...COMMON_OPTIONS,
    interceptors: [({ path }, call) => this.guard(path, call)],
  });

  constructor(
    routes: readonly Route[],
    private readonly parts: { authenticator: Authenticator; metrics: Metrics; log: Logger },
  ) {
    // Failures reach us as errors; grpc-js need not print them as well.
    grpc.setLogger({ error: (...words) => parts.log.debug(words.join(" ")) });
    for (const route of routes) this.register(route);

    const files = new Set<DescFile>();
    for (const { method } of routes) files.add(method.parent.file);
    for (const file of files) for (const dependency of file.dependencies) files.add(dependency);
    const fileDescriptorProtos = [...files].map((file) => Buffer.from(toBinary(FileDescriptorProtoSchema, file.proto)));
    const definition = { allot: { format: "Protocol Buffer 3 DescriptorProto", type: {}, fileDescriptorProtos } };
    new ReflectionService(definition as unknown as ConstructorParameters<typeof ReflectionService>[0]).addToServer(
      this.server,
    );
  }

  /** Returns the port. */
  listen(address: Address, identity?: Identity): Promise<number> {
    const pairs = identity && [{ cert_chain: Buffer.from(identity.cert), private_key: Buffer.from(identity.key) }];
    const credentials = pairs ? grpc.ServerCredentials.createSsl(null, pairs) : grpc.ServerCredentials.createInsecure();
    return promisify(this.server.bindAsync).call(this.server, formatAddress(address), credentials);
  }

  async stop(): Promise<void> {
    await within(LAST_REPLIES_MS, promisify(this.server.tryShutdown).call(this.server));
    this.server.forceShutdown();
  }

  private register(route: Route): void {
    const { method } = route;
    const [type, handler] =
      method.methodKind === "unary"
        ? ["unary", this.unary(route)]
        : [
            method.methodKind === "server_streaming" ? "serverStream" : "bidi",
            (call: StreamCall) => this.stream(route, call),
          ];
    this.routesByPath.set(pathOf(method), route);
    // Requests are decoded here, where a fault in one can be given its proper status.
    const keepBytes = (bytes: Buffer): Buffer => bytes;
    this.server.register(pathOf(method), handler as grpc.UntypedHandleCall, encoderOf(method.output), keepBytes, type);
  }

  private unary(route: Route): grpc.handleUnaryCall<Buffer, object> {
    return async (call, reply) => {
      const stopTimer = this.parts.metrics.rpcSeconds.startTimer({ method: route.method.name });
      try {
        const context = this.admit(route, call.metadata);
        reply(null, await route.handler(decode(route, call.request), { ...context, signal: NEVER }));
        stopTimer({ code: "OK" });
      } catch (error) {
        const status = this.statusOf(route, error);
        reply(status);
        stopTimer({ code: grpc.status[status.code] });
      }
    };
  }

  private async stream(route: Route, call: StreamCall): Promise<void> {
    const ended = new AbortController();
    const { signal } = ended;
    call.on("cancelled", () => ended.abort(new Refusal("UNAVAILABLE", "the stream has ended")));
    const end = (reason: unknown): void => {
      if (!signal.aborted) call.emit("error", this.statusOf(route, reason));
      ended.abort(reason);
    };
    try {
      const context = this.admit(route, call.metadata);
      context.caller.streams.add(end);
      signal.addEventListener("abort", () => context.caller.streams.delete(end));
      const request = call.request ? decode(route, call.request) : decodeAll(route, call);
      for await (const response of route.handler(request, { ...context, signal }) as AsyncIterable<object>) {
        signal.throwIfAborted();
        if (!call.write(response)) await once(call, "drain", { signal });
      }
      call.end();
    } catch (error) {
      end(error);
    } finally {
      ended.abort(new Refusal("UNAVAILABLE", "the stream has ended"));
    }
  }

  /** Turns a stranger away on its headers, so that it cannot make the scheduler take in 64 MB. */
  private guard(path: string, call: grpc.ServerInterceptingCallInterface): grpc.ServerInterceptingCall {
    const onReceiveMetadata = (metadata: grpc.Metadata, proceed: (metadata: grpc.Metadata) => void): void => {
      const route = this.routesByPath.get(path);
      try {
        if (route) this.admit(route, metadata);
        proceed(metadata);
      } catch (error) {
        call.sendStatus(this.statusOf(route as Route, error));
      }
    };
    return new grpc.ServerInterceptingCall(call, { start: (next) => next({ onReceiveMetadata }) });
  }

  private admit({ access, method }: Route, metadata: grpc.Metadata): Omit<Call, "signal"> {
    const header = (name: string): string | undefined => metadata.get(name)[0]?.toString();
    if (header("origin")) throw new Refusal("PERMISSION_DENIED", "web pages may not call the gRPC port");
    const caller = access === "public" ? NOBODY : this.parts.authenticator.identify(header("authorization"));
    if (access !== "public") caller.require(access, `call ${method.name}`);
    return { caller, instance: header(INSTANCE_HEADER) ?? "" };
  }

  private statusOf(route: Route, error: unknown): grpc.StatusObject {
    const metadata = new grpc.Metadata();
    let details = messageOf(error).toWellFormed();
    while (encodeURI(details).length > DETAILS_BYTES) details = shorten(details, details.length >> 1);
    if (!(error instanceof Refusal)) {
      this.parts.log.error({ stack: (error as Error).stack }, `${route.method.name} failed: ${details}`);
      return { code: grpc.status.INTERNAL, details, metadata };
    }
    if (error.retryAfterMs !== undefined) metadata.set(RETRY_TRAILER, String(error.retryAfterMs));
    return { code: grpc.status[error.code], details, metadata };
  }
}

function parse({ method, input }: Route, bytes: Buffer): Message {
  try {
    return fromBinary(input, bytes);
  } catch (error) {
    throw new Refusal("INVALID_ARGUMENT", `the request is not a ${method.input.typeName}: ${messageOf(error)}`);
  }
}

function decode(route: Route, bytes: Buffer): Message {
  const request = parse(route, bytes);
  refuseProblems((problems) => checkKnownFields(problems, route.input, request));
  return request;
}

/** Unknown fields pass here, so that workers can be upgraded before the scheduler. */
async function* decodeAll(route: Route, call: StreamCall): AsyncGenerator<Message> {
  for await (const bytes of call.iterator({ destroyOnReturn: false })) yield parse(route, bytes);
}
