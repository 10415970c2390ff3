import { once } from "node:events";
import type { Http2Server, Http2Session } from "node:http2";
import { Server as TlsServer } from "node:tls";
import { promisify } from "node:util";
import { type DescFile, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import * as grpc from "@grpc/grpc-js";
import { ReflectionService } from "@grpc/reflection";
import type { Logger } from "pino";
import { type Address, formatAddress } from "../../../lib/base/address.js";
import { within } from "../../../lib/base/async.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { shorten } from "../../../lib/base/text.js";
import {
  COMMON_OPTIONS,
  encoderOf,
  LEADER_TRAILER,
  pathOf,
  RETRY_TRAILER,
  WINDOW_BYTES,
} from "../../../lib/wire/grpc.js";
import { PULSE_HEADER, Pulse } from "../../../lib/wire/pulse.js";
import type { Identity } from "../access/tls.js";
import { type Admission, type Dispatcher, streamEnded } from "./dispatcher.js";
import type { Route } from "./route.js";

/** Clients built on gRPC's C core drop trailers above 8 KB, and a character may take nine bytes there. */
const DETAILS_BYTES = 6_000;
const LAST_REPLIES_MS = 500;
/** With many streams they come more seldom, so that there are about 500 a second at most. */
const PULSE_MS = { least: 2_000, most: 20_000, forEachStream: 2 };

type StreamCall = grpc.ServerDuplexStream<Buffer, object> & { request?: Buffer };

function widenWindow(session: Http2Session): void {
  if (session.destroyed) return;
  session.settings({ initialWindowSize: WINDOW_BYTES });
  session.setLocalWindowSize(4 * WINDOW_BYTES);
}

/** Carries routes over grpc-js: status codes, back-pressure and reflection. */
export class GrpcServer {
  private pulsingStreams = 0;
  private readonly server = new grpc.Server({
    ...COMMON_OPTIONS,
    interceptors: [({ path }, call) => this.guard(path, call)],
  });

  constructor(
    private readonly dispatcher: Dispatcher,
    log: Logger,
  ) {
    // Failures reach us as errors; grpc-js need not print them as well.
    grpc.setLogger({ error: (...words) => log.debug(words.join(" ")) });
    const routes = [...dispatcher.routes.values()];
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
  async listen(address: Address, identity?: Identity): Promise<number> {
    const pairs = identity && [{ cert_chain: Buffer.from(identity.cert), private_key: Buffer.from(identity.key) }];
    const credentials = pairs ? grpc.ServerCredentials.createSsl(null, pairs) : grpc.ServerCredentials.createInsecure();
    const port = await promisify(this.server.bindAsync).call(this.server, formatAddress(address), credentials);
    // grpc-js takes a window only for clients.
    for (const server of this.http2Servers) server.off("session", widenWindow).on("session", widenWindow);
    return port;
  }

  /** For connections from now on. */
  setIdentity(identity: Identity): void {
    for (const server of this.http2Servers) if (server instanceof TlsServer) server.setSecureContext(identity);
  }

  /** grpc-js has no public way to them. */
  private get http2Servers(): Iterable<Http2Server> {
    return (this.server as unknown as { http2Servers: Map<Http2Server, unknown> }).http2Servers.keys();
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
    // Requests are decoded by the dispatcher, where a fault in one can be given its proper status.
    const keepBytes = (bytes: Buffer): Buffer => bytes;
    const encode = encoderOf(method.output);
    const toBytes = (response: object): Buffer => (response instanceof Pulse ? response.bytes : encode(response));
    this.server.register(pathOf(method), handler as grpc.UntypedHandleCall, toBytes, keepBytes, type);
  }

  private unary(route: Route): grpc.handleUnaryCall<Buffer, object> {
    return async (call, reply) => {
      try {
        reply(null, await this.dispatcher.answer(route, call.request, this.admit(route, call.metadata)));
      } catch (error) {
        reply(this.statusOf(route, error));
      }
    };
  }

  private async stream(route: Route, call: StreamCall): Promise<void> {
    const ended = new AbortController();
    const { signal } = ended;
    const fail = (): void => void call.emit("error", this.statusOf(route, signal.reason));
    const finish = (): void => {
      signal.removeEventListener("abort", fail);
      ended.abort(streamEnded());
    };
    signal.addEventListener("abort", fail);
    call.on("cancelled", finish);
    const wantsPulses = route.method.methodKind !== "client_streaming" && call.metadata.get(PULSE_HEADER).length > 0;
    const putPulseOff = wantsPulses ? this.startPulsing(call, signal) : undefined;
    try {
      const request = call.request ?? call.iterator({ destroyOnReturn: false });
      for await (const response of this.dispatcher.stream(route, request, this.admit(route, call.metadata), ended)) {
        signal.throwIfAborted();
        putPulseOff?.();
        if (!call.write(response)) await once(call, "drain", { signal });
      }
      call.end();
      finish();
    } catch (error) {
      ended.abort(error);
    }
  }

  /** Returns the function that puts the next pulse off. */
  private startPulsing(call: StreamCall, ended: AbortSignal): () => void {
    this.pulsingStreams++;
    const beat = (): void => {
      const pulse = this.pulseForNow();
      if (call.writableLength === 0) call.write(pulse);
      timer = setTimeout(beat, pulse.everyMs);
    };
    let timer: NodeJS.Timeout | undefined;
    beat();
    ended.addEventListener("abort", () => {
      clearTimeout(timer);
      this.pulsingStreams--;
    });
    return () => timer?.refresh();
  }

  private pulseForNow(): Pulse {
    const { least, most, forEachStream } = PULSE_MS;
    return new Pulse(Math.min(most, Math.max(least, this.pulsingStreams * forEachStream)));
  }

  /** Turns a stranger away on its headers, so that it cannot make the scheduler take in 64 MB. */
  private guard(path: string, call: grpc.ServerInterceptingCallInterface): grpc.ServerInterceptingCall {
    const onReceiveMetadata = async (metadata: grpc.Metadata, proceed: (it: grpc.Metadata) => void): Promise<void> => {
      const route = this.dispatcher.routes.get(path);
      const preparing = this.dispatcher.prepare(metadata.get("authorization")[0]?.toString());
      if (preparing) await preparing;
      try {
        if (route) this.admit(route, metadata);
        proceed(metadata);
      } catch (error) {
        call.sendStatus(this.statusOf(route as Route, error));
      }
    };
    return new grpc.ServerInterceptingCall(call, { start: (next) => next({ onReceiveMetadata }) });
  }

  private admit(route: Route, metadata: grpc.Metadata): Admission {
    const header = (name: string): string | undefined => metadata.get(name)[0]?.toString();
    if (header("origin")) throw new Refusal("PERMISSION_DENIED", "web pages may not call the gRPC port");
    return this.dispatcher.admit(route, header);
  }

  private statusOf(route: Route, error: unknown): grpc.StatusObject {
    const { code, message, retryAfterMs, leader } = this.dispatcher.failureOf(route, error);
    const metadata = new grpc.Metadata();
    if (retryAfterMs !== undefined) metadata.set(RETRY_TRAILER, String(retryAfterMs));
    if (leader) metadata.set(LEADER_TRAILER, leader);
    let details = message;
    while (encodeURI(details).length > DETAILS_BYTES) details = shorten(details, details.length >> 1);
    return { code: grpc.status[code], details, metadata };
  }
}
