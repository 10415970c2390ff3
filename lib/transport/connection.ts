import { setTimeout as sleep } from "node:timers/promises";
import type { DescMessage, DescMethod, Message, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { DEFAULT_ADDRESS, isLoopback, parseAddress } from "../base/address.js";
import { isStorageDown, unlessItFails } from "../base/refusal.js";
import { minutes, seconds } from "../base/time.js";
import { type Credentials, checkedToken, type Duplex, Endpoint } from "./endpoint.js";
import { AllotError, briefly, isUnavailable } from "./errors.js";
import { Scout } from "./scout.js";

/** A scheduler that has never answered is probably not there, and the caller should hear so soon. */
const FIRST_CONTACT_MS = seconds(2);
const RETRY_PAUSE_MS = 200;
/** One address has to lead to every scheduler in turn. With several, each is likely to be one scheduler's own. */
const REDIAL_AFTER_MS = { alone: 300, amongSeveral: seconds(5) };
/** After so many answers in a row that name the leader, its address is tried. A balancer has had its chances by then. */
const NAMINGS = 6;

export interface ConnectionOptions extends Credentials {
  /** `host:port`, or several with commas. */
  server?: string;
  /** How long calls wait for a scheduler that has answered before to come back. 5 minutes by default. */
  patienceMs?: number;
  /** How long calls wait for a scheduler that has never answered. 2 seconds by default. */
  waitForServerMs?: number;
  /** Called when a call starts to wait for one. */
  onOutage?: (cause: string) => void;
}

type Method<Input extends DescMessage, Output extends DescMessage> = DescMethod & { input: Input; output: Output };

/** Calls whichever of the schedulers leads, and rides out restarts. Every call made through it must be safe to repeat. */
export class Connection {
  /** Where the last `duplex` went. */
  lastStreamed?: Endpoint;
  private readonly endpoints: Endpoint[];
  private readonly scout: Scout;
  private current = 0;
  /** The leader that a standby has named, for as long as it answers. */
  private named?: Endpoint;
  private namings = 0;
  private hasAnswered = false;
  private isClosed = false;
  private uncoverStream?: () => void;
  private twin?: Connection;

  constructor(private readonly options: ConnectionOptions & { instance?: string } = {}) {
    if (typeof options.token === "string") checkedToken(options.token);
    const addresses = (options.server ?? DEFAULT_ADDRESS).split(",").map(parseAddress);
    const redialAfterMs = addresses.length > 1 ? REDIAL_AFTER_MS.amongSeveral : REDIAL_AFTER_MS.alone;
    this.endpoints = addresses.map((address) => new Endpoint(address, { ...options, redialAfterMs }));
    this.scout = new Scout(this.endpoints, (leader) => {
      this.current = this.endpoints.indexOf(leader);
      for (const endpoint of this.endpoints) if (endpoint !== leader) endpoint.cutCalls();
    });
  }

  /** To the same schedulers over sockets of its own, so that no decision queues behind logs and files. */
  get forBytes(): Connection {
    if (this.isClosed) return this;
    if (this.twin) return this.twin;
    this.twin = new Connection(this.options);
    [this.twin.current, this.twin.hasAnswered] = [this.current, this.hasAnswered];
    return this.twin;
  }

  call<Input extends DescMessage, Output extends DescMessage>(
    method: Method<Input, Output>,
    request: MessageInitShape<Input>,
    signal?: AbortSignal,
  ): Promise<MessageShape<Output>> {
    return this.persist((endpoint) => endpoint.unary(method, request, signal), signal) as Promise<MessageShape<Output>>;
  }

  /** After a break, asks for the `requests` again from the start. */
  upload<Input extends DescMessage, Output extends DescMessage>(
    method: Method<Input, Output>,
    requests: () => AsyncIterable<MessageInitShape<Input>>,
    signal?: AbortSignal,
  ): Promise<MessageShape<Output>> {
    const response = this.persist((endpoint) => endpoint.upload(method, requests(), signal), signal);
    return response as Promise<MessageShape<Output>>;
  }

  /** After a break, asks `request` again, so that the caller can go on from its cursor. */
  async *stream<Input extends DescMessage, Output extends DescMessage>(
    method: Method<Input, Output>,
    request: () => MessageInitShape<Input>,
    signal?: AbortSignal,
  ): AsyncGenerator<MessageShape<Output>> {
    for (let outage = new Outage(); ; ) {
      const [endpoint, uncover] = [this.endpoint, this.scout.cover()];
      try {
        for await (const response of endpoint.stream(method, request(), signal)) {
          this.noteAnswer();
          outage = new Outage();
          yield response as MessageShape<Output>;
        }
        return;
      } catch (error) {
        await this.recover(endpoint, error, outage, signal);
      } finally {
        uncover();
      }
    }
  }

  /** Made once. The caller tells of its first answer and of its failure, which makes the next go elsewhere. */
  async duplex<Input extends DescMessage, Output extends DescMessage>(
    method: Method<Input, Output>,
    signal?: AbortSignal,
  ): Promise<Duplex<MessageInitShape<Input>, MessageShape<Output>>> {
    const endpoint = this.endpoint;
    this.lastStreamed = endpoint;
    const stream = await endpoint.duplex(method, signal);
    this.hasAnswered = true;
    // A worker always has such a stream, or is about to.
    this.uncoverStream ??= this.scout.cover();
    return stream as Duplex<object, MessageShape<Output>>;
  }

  noteAnswer(): void {
    [this.hasAnswered, this.namings] = [true, 0];
  }

  noteFailure(endpoint: Endpoint | undefined, error: unknown): void {
    if (this.isClosed || endpoint !== this.endpoint) return;
    if (this.named) {
      this.named.close();
      this.named = undefined;
      return;
    }
    this.current++;
    const leader = error instanceof AllotError && unlessItFails(() => parseAddress(error.leader ?? ""));
    if (!leader || ++this.namings < NAMINGS) return;
    this.namings = 0;
    // Its loopback is not ours.
    if (!isLoopback(leader) || isLoopback(endpoint.address))
      this.named = new Endpoint(leader, { ...this.options, redialAfterMs: 0 });
  }

  close(): void {
    this.named?.close();
    this.isClosed = true;
    this.scout.stop();
    this.twin?.close();
    for (const endpoint of this.endpoints) endpoint.close();
  }

  private get endpoint(): Endpoint {
    if (this.isClosed) throw new AllotError("CANCELLED", "the connection has been closed");
    return this.named ?? (this.endpoints[this.current % this.endpoints.length] as Endpoint);
  }

  private async persist(call: (endpoint: Endpoint) => Promise<Message>, signal?: AbortSignal): Promise<Message> {
    for (const outage = new Outage(); ; ) {
      const [endpoint, uncover] = [this.endpoint, this.scout.cover()];
      try {
        const response = await call(endpoint);
        this.noteAnswer();
        return response;
      } catch (error) {
        await this.recover(endpoint, error, outage, signal);
      } finally {
        uncover();
      }
    }
  }

  /** Returns when the call should be made again. */
  private async recover(endpoint: Endpoint, error: unknown, outage: Outage, signal?: AbortSignal): Promise<void> {
    if (!isUnavailable(error) || isStorageDown(error)) throw error;
    if (this.isClosed) throw new AllotError("CANCELLED", error.message);
    // Only a scheduler gives a delay: it is there, but recovering or standing by.
    if (error.retryAfterMs !== undefined) this.hasAnswered = true;
    this.noteFailure(endpoint, error);

    outage.since ??= performance.now();
    const { patienceMs = minutes(5), waitForServerMs } = this.options;
    const patience = this.hasAnswered
      ? Math.max(patienceMs, waitForServerMs ?? 0)
      : (waitForServerMs ?? FIRST_CONTACT_MS);
    if (++outage.failures % this.endpoints.length !== 0) return;
    if (performance.now() - outage.since >= patience) throw this.unreachable(error);
    if ((this.hasAnswered || waitForServerMs) && !outage.isReported && performance.now() - outage.since >= seconds(1)) {
      outage.isReported = true;
      this.options.onOutage?.(briefly(error));
    }
    await sleep(RETRY_PAUSE_MS, undefined, { signal }).catch(() => signal?.throwIfAborted());
  }

  private unreachable(error: AllotError): AllotError {
    const names = this.endpoints.map((endpoint) => endpoint.name).join(", ");
    return new AllotError("UNAVAILABLE", `cannot reach a scheduler at ${names}: ${briefly(error)}`, error.retryAfterMs);
  }
}

class Outage {
  since?: number;
  failures = 0;
  isReported = false;
}
