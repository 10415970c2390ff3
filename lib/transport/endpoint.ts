import { type EventEmitter, once } from "node:events";
import { Readable, type Writable } from "node:stream";
import type { DescMethod, Message } from "@bufbuild/protobuf";
import { type Client, type ClientDuplexStream, connectivityState, Metadata } from "@grpc/grpc-js";
import { type Address, formatAddress } from "../base/address.js";
import { isStorageDown, RECOVERING } from "../base/refusal.js";
import { seconds } from "../base/time.js";
import { decoderOf, encoderOf, INSTANCE_HEADER, pathOf } from "../wire/grpc.js";
import { PULSE_HEADER, Pulse } from "../wire/pulse.js";
import { dial, type Tls } from "./dial.js";
import { AllotError, fromServiceError, isUnavailable } from "./errors.js";

const CONNECT_TIMEOUT_MS = seconds(2);
/** How late a pulse may be, since a scheduler under load can pause for some seconds. */
const PULSE_GRACE_MS = seconds(6);
/** A proxy may have passed the stream to a scheduler that is frozen. If it was only busy, the next gets twice as long. */
const FIRST_PULSE_MS = { least: seconds(3), most: seconds(30) };

type Stream = ClientDuplexStream<object, Message | Pulse>;
type SurfaceCall = EventEmitter & { cancel(): void };

export interface Credentials {
  /** A function is asked before each call, for a token that does not last. */
  token?: string | (() => Promise<string>);
  tls?: Tls;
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
  private client?: Client;
  private dialling?: Promise<Client>;
  private dials = 0;
  private dialledAt = 0;
  /** Unset until it is known to send pulses. */
  private firstPulseMs?: number;
  private isClosed = false;
  private token?: string;
  private readonly calls = new Set<SurfaceCall>();

  constructor(
    readonly address: Address,
    private readonly access: Credentials & { instance?: string; redialAfterMs: number },
  ) {
    this.name = formatAddress(address);
  }

  async unary(method: DescMethod, request: object, signal?: AbortSignal): Promise<Message> {
    const client = await this.connected(signal);
    return new Promise((resolve, reject) => {
      const cancel = (): void => call.cancel();
      const call = client.makeUnaryRequest(...codecOf(method), request, this.metadata(), (error, response) => {
        signal?.removeEventListener("abort", cancel);
        if (response) resolve(response);
        else reject(signal?.aborted ? signal.reason : this.noteFailure(client, fromServiceError(error)));
      });
      this.track(method, call);
      signal?.addEventListener("abort", cancel);
    });
  }

  async *stream(method: DescMethod, request: object, signal?: AbortSignal): AsyncGenerator<Message> {
    const { call, responses } = await this.open(method, signal);
    call.end(request);
    yield* responses;
  }

  /** For a method that takes a stream and gives one response. */
  async upload(method: DescMethod, requests: AsyncIterable<object>, signal?: AbortSignal): Promise<Message> {
    const { call, responses } = await this.open(method, signal);
    const source = Readable.from(requests, { highWaterMark: 1 });
    const unreadable = once(source, "error").then(([error]) => Promise.reject(error));
    source.pipe(call as Writable);
    try {
      return (await Promise.race([unreadable, Readable.from(responses).toArray()]))[0];
    } finally {
      source.destroy();
      call.cancel();
    }
  }

  async duplex(method: DescMethod, signal?: AbortSignal): Promise<Duplex<object, Message>> {
    const { call, responses } = await this.open(method, signal);
    return {
      send: (request) => call.write(request),
      responses,
      cancel: () => call.cancel(),
    };
  }

  /** They fail as UNAVAILABLE. */
  cutCalls(): void {
    for (const call of this.calls) call.cancel();
  }

  close(): void {
    this.isClosed = true;
    this.client?.close();
  }

  private async open(
    method: DescMethod,
    signal?: AbortSignal,
  ): Promise<{ call: Stream; responses: AsyncGenerator<Message> }> {
    const client = await this.connected(signal);
    const [[path, encode, decode], metadata] = [codecOf(method), this.metadata()];
    metadata.set(PULSE_HEADER, "1");
    const call: Stream = client.makeBidiStreamRequest(
      path,
      encode,
      (bytes) => Pulse.in(bytes) ?? decode(bytes),
      metadata,
    );
    // Readers get the error from the iterator; this keeps one that comes after they left from crashing the process.
    call.on("error", () => {});
    this.track(method, call);
    return {
      call,
      responses: this.responsesOf(call, { client, hasPulses: method.methodKind !== "client_streaming", signal }),
    };
  }

  /** A silence that lasts too long for its pulses ends it. */
  private async *responsesOf(
    call: Stream,
    { client, hasPulses, signal }: { client: Client; hasPulses: boolean; signal?: AbortSignal },
  ): AsyncGenerator<Message> {
    const cancel = (): void => call.cancel();
    let [isListening, isSilent] = [true, false];
    const giveUp = (): void => {
      isSilent = isListening;
      if (isSilent) cancel();
    };
    const opening = hasPulses && this.firstPulseMs ? setTimeout(giveUp, this.firstPulseMs).unref() : undefined;
    let silence: NodeJS.Timeout | undefined;
    signal?.addEventListener("abort", cancel);
    try {
      for await (const response of call) {
        clearTimeout(opening);
        isListening = false;
        if (response instanceof Pulse) {
          clearTimeout(silence);
          silence = setTimeout(giveUp, response.everyMs + PULSE_GRACE_MS).unref();
          this.firstPulseMs = FIRST_PULSE_MS.least;
        } else yield response;
        isListening = true;
        silence?.refresh();
      }
    } catch (error) {
      if (signal?.aborted) throw signal.reason;
      if (isSilent && !silence) this.firstPulseMs = Math.min(2 * (this.firstPulseMs ?? 0), FIRST_PULSE_MS.most);
      const cause = isSilent ? new AllotError("UNAVAILABLE", "the scheduler has gone silent") : fromServiceError(error);
      throw this.noteFailure(client, cause);
    } finally {
      for (const timer of [opening, silence]) clearTimeout(timer);
      signal?.removeEventListener("abort", cancel);
      cancel();
    }
  }

  /** The next call looks the name up and connects afresh, since a balancer or the name may by then lead to the leader. */
  private noteFailure(client: Client, error: unknown): unknown {
    if (!isUnavailable(error) || isStorageDown(error) || error.message.endsWith(RECOVERING)) return error;
    if (client !== this.client || performance.now() - this.dialledAt < this.access.redialAfterMs) return error;
    this.client = undefined;
    // Calls that are under way on it go on, and those that are about to be made get their moment.
    setTimeout(() => client.close(), CONNECT_TIMEOUT_MS).unref();
    return error;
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

  private dial(): Promise<Client> {
    this.dialling ??= dial(this.address, this.access.tls, this.dials++).then((client) => {
      [this.client, this.dialling, this.dialledAt] = [client, undefined, performance.now()];
      if (this.isClosed) client.close();
      return client;
    });
    return this.dialling;
  }

  /** A call would wait for minutes on an address that swallows packets. After a refusal it fails at once, with why. */
  private async connected(signal?: AbortSignal): Promise<Client> {
    this.token = await tokenOf(this.access);
    const client = this.client ?? (await this.dial());
    if (this.isClosed) throw new AllotError("UNAVAILABLE", "the connection has been closed");
    const [channel, deadline] = [client.getChannel(), Date.now() + CONNECT_TIMEOUT_MS];
    for (
      let state = channel.getConnectivityState(true);
      isOnItsWay(state);
      state = channel.getConnectivityState(true)
    ) {
      const late = await new Promise((resolve) => channel.watchConnectivityState(state, deadline, resolve));
      if (late) throw this.noteFailure(client, new AllotError("UNAVAILABLE", "the connection timed out"));
    }
    signal?.throwIfAborted();
    if (channel.getConnectivityState(false) === connectivityState.SHUTDOWN) return this.connected(signal);
    return client;
  }
}

const isOnItsWay = (state: connectivityState): boolean =>
  state === connectivityState.IDLE || state === connectivityState.CONNECTING;

function codecOf(method: DescMethod): [string, (request: object) => Buffer, (bytes: Buffer) => Message] {
  return [pathOf(method), encoderOf(method.input), decoderOf(method.output)];
}
