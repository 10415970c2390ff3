import { type EventEmitter, once } from "node:events";
import { isIP } from "node:net";
import { Readable, type Writable } from "node:stream";
import { checkServerIdentity } from "node:tls";
import type { DescMethod, Message } from "@bufbuild/protobuf";
import {
  type ChannelCredentials,
  Client,
  type ClientDuplexStream,
  connectivityState,
  credentials,
  Metadata,
} from "@grpc/grpc-js";
import { type Address, formatAddress, isLoopback } from "../base/address.js";
import { seconds } from "../base/time.js";
import { COMMON_OPTIONS, decoderOf, encoderOf, INSTANCE_HEADER, pathOf } from "../wire/grpc.js";
import { AllotError, fromServiceError } from "./errors.js";

const CONNECT_TIMEOUT_MS = seconds(2);

type SurfaceCall = EventEmitter & { cancel(): void };

export interface Credentials {
  /** A function is asked before each call, for a token that does not last. */
  token?: string | (() => Promise<string>);
  /** True trusts the system's authorities; `ca` is PEM text to trust instead. */
  tls?: boolean | { ca: string };
}

export async function tokenOf({ token }: Credentials): Promise<string | undefined> {
  return typeof token === "function" ? checkedToken(await token()) : token;
}

export function checkedToken(token: string): string {
  if (/^[!-~]*$/.test(token)) return token;
  throw new AllotError("INVALID_ARGUMENT", "the token contains a space or a character that no token has");
}

export interface Duplex<Request, Response> {
  send(request: Request): void;
  responses: AsyncIterable<Response>;
  cancel(): void;
}

/** One scheduler's address. A call is made once, and fails with an AllotError. */
export class Endpoint {
  readonly name: string;
  private readonly client: Client;
  private token?: string;
  private readonly calls = new Set<SurfaceCall>();

  constructor(
    address: Address,
    private readonly access: Credentials & { instance?: string },
  ) {
    this.name = formatAddress(address);
    this.client = new Client(this.name, credentialsFor(address, access), {
      ...COMMON_OPTIONS,
      // TLS does not allow an IP address as the server's name. The certificate is still checked against the address.
      ...(access.tls && isIP(address.host) ? { "grpc.ssl_target_name_override": "allot.invalid" } : {}),
      "grpc.enable_http_proxy": isLoopback(address) ? 0 : 1,
      "grpc.enable_retries": 0,
      "grpc.service_config_disable_resolution": 1,
      "grpc.use_local_subchannel_pool": 1,
      "grpc.initial_reconnect_backoff_ms": 100,
      "grpc.max_reconnect_backoff_ms": 500,
      "grpc.keepalive_time_ms": seconds(5),
      "grpc.keepalive_timeout_ms": seconds(10),
    });
  }

  async unary(method: DescMethod, request: object, signal?: AbortSignal): Promise<Message> {
    await this.connected();
    signal?.throwIfAborted();
    return new Promise((resolve, reject) => {
      const cancel = (): void => call.cancel();
      const call = this.client.makeUnaryRequest(...codecOf(method), request, this.metadata(), (error, response) => {
        signal?.removeEventListener("abort", cancel);
        if (response) resolve(response);
        else reject(signal?.aborted ? signal.reason : fromServiceError(error));
      });
      this.track(method, call);
      signal?.addEventListener("abort", cancel);
    });
  }

  async *stream(method: DescMethod, request: object, signal?: AbortSignal): AsyncGenerator<Message> {
    await this.connected();
    signal?.throwIfAborted();
    const call = this.open(method);
    call.end(request);
    yield* responsesOf(call, signal);
  }

  /** For a method that takes a stream and gives one response. */
  async upload(method: DescMethod, requests: AsyncIterable<object>, signal?: AbortSignal): Promise<Message> {
    await this.connected();
    signal?.throwIfAborted();
    const call = this.open(method);
    const source = Readable.from(requests, { highWaterMark: 1 });
    const unreadable = once(source, "error").then(([error]) => Promise.reject(error));
    source.pipe(call as Writable);
    try {
      const responses = await Promise.race([unreadable, Readable.from(responsesOf(call, signal)).toArray()]);
      return responses[0];
    } finally {
      source.destroy();
      call.cancel();
    }
  }

  async duplex(method: DescMethod, signal?: AbortSignal): Promise<Duplex<object, Message>> {
    await this.connected();
    signal?.throwIfAborted();
    const call = this.open(method);
    return {
      send: (request) => call.write(request),
      responses: responsesOf(call, signal),
      cancel: () => call.cancel(),
    };
  }

  /** They fail as UNAVAILABLE. */
  cutCalls(): void {
    for (const call of this.calls) call.cancel();
  }

  close(): void {
    this.client.close();
  }

  private open(method: DescMethod): ClientDuplexStream<object, Message> {
    const call = this.client.makeBidiStreamRequest(...codecOf(method), this.metadata());
    // Readers get the error from the iterator; this keeps one that comes after they left from crashing the process.
    call.on("error", () => {});
    this.track(method, call);
    return call;
  }

  private track({ parent }: DescMethod, call: SurfaceCall): void {
    if (parent.typeName.startsWith("grpc.")) return;
    this.calls.add(call);
    call.once("status", () => this.calls.delete(call));
  }

  private metadata(): Metadata {
    const metadata = new Metadata();
    if (this.token) metadata.set("authorization", `Bearer ${this.token}`);
    if (this.access.instance) metadata.set(INSTANCE_HEADER, this.access.instance);
    return metadata;
  }

  /** A call would wait for minutes on an address that swallows packets. After a refusal it fails at once, with why. */
  private async connected(): Promise<void> {
    this.token = await tokenOf(this.access);
    const channel = this.client.getChannel();
    const deadline = Date.now() + CONNECT_TIMEOUT_MS;
    for (;;) {
      const state = channel.getConnectivityState(true);
      if (state !== connectivityState.IDLE && state !== connectivityState.CONNECTING) return;
      const late = await new Promise((resolve) => channel.watchConnectivityState(state, deadline, resolve));
      if (late) throw new AllotError("UNAVAILABLE", "the connection timed out");
    }
  }
}

function credentialsFor({ host }: Address, { tls }: Credentials): ChannelCredentials {
  if (!tls) return credentials.createInsecure();
  const authority = typeof tls === "object" ? Buffer.from(tls.ca) : null;
  return credentials.createSsl(authority, null, null, {
    checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate),
  });
}

function codecOf(method: DescMethod): [string, (request: object) => Buffer, (bytes: Buffer) => Message] {
  return [pathOf(method), encoderOf(method.input), decoderOf(method.output)];
}

async function* responsesOf(call: ClientDuplexStream<object, Message>, signal?: AbortSignal): AsyncGenerator<Message> {
  const cancel = (): void => call.cancel();
  signal?.addEventListener("abort", cancel);
  try {
    yield* call;
  } catch (error) {
    throw signal?.aborted ? signal.reason : fromServiceError(error);
  } finally {
    signal?.removeEventListener("abort", cancel);
    cancel();
  }
}
