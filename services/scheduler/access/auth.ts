import { randomBytes } from "node:crypto";
import { LRUCache } from "lru-cache";
import { after } from "../../../lib/base/async.js";
import { isSame } from "../../../lib/base/json.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { minutes } from "../../../lib/base/time.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { type Config, isOpen } from "../../../lib/model/config/config.js";
import { sha256Of } from "../../../lib/transport/bytes.js";
import { ANONYMOUS, Caller } from "./caller.js";
import { Issuers } from "./issuers.js";
import { Tokens } from "./tokens.js";

const TICKET_MS = minutes(1);

const stranger = (why: string): Refusal => new Refusal("UNAUTHENTICATED", why);
const revoked = (): Refusal => stranger("the token has been revoked");
/** The client calls again, with the token that it has by then. */
const outdated = (): Refusal => new Refusal("UNAVAILABLE", "the token has expired or changed");

/** What only a leader knows for certain. Each throws UNAVAILABLE on any other scheduler. */
export interface Leader {
  confirm(): void;
  hashOfHost(name: string): string | undefined;
}

/** Tells who is calling, and ends the streams of those who no longer may. */
export class Authenticator {
  /** Then a caller without a token is an admin. */
  isOpen = false;
  issuers = new Issuers([]);
  readonly tokens = new Tokens((callers, isRevoked) => {
    if (callers.size > 0) this.dismiss((caller) => callers.has(caller), isRevoked ? revoked() : outdated());
  });
  private readonly streams = new Map<AbortController, Caller>();
  private readonly tickets = new LRUCache<string, Caller>({ max: BOUNDS.tickets, ttl: TICKET_MS });

  constructor(private readonly leader: Leader) {}

  configure(config: Pick<Config, "tokens" | "issuers">): void {
    const { issuers } = this;
    this.isOpen = isOpen(config);
    this.tokens.configure(config.tokens);
    if (!this.isOpen) this.dismiss((caller) => caller === ANONYMOUS, outdated());
    if (isSame(issuers.configs, config.issuers)) return;
    this.issuers = new Issuers(config.issuers);
    this.dismiss((caller) => issuers.hasAdmitted(caller), outdated());
  }

  /** To be awaited before `identify`. Only a JWT that has not been checked lately takes any time. */
  prepare(authorization: string | undefined): Promise<void> | undefined {
    return this.issuers.check(secretIn(authorization) ?? "");
  }

  identify(authorization: string | undefined): Caller {
    const secret = secretIn(authorization);
    if (!secret && this.isOpen) return ANONYMOUS;
    if (!secret) throw stranger("this scheduler needs a token: set ALLOT_TOKEN, or send `authorization: Bearer TOKEN`");
    const sha256 = sha256Of(secret);
    if (this.tokens.isRevoked(sha256)) throw revoked();
    const holder = this.tokens.holderOf(sha256);
    if (!holder) return this.isOpen ? ANONYMOUS : unexpired(this.issuers.holderOf(secret) ?? this.hostWith(secret));
    unexpired(holder);
    this.tokens.noteUse(sha256, Date.now());
    return holder;
  }

  /** Aborts the stream once the caller's token is no longer what it was. */
  watchOver(stream: AbortController, caller: Caller): void {
    const { expiresAt } = caller.credential;
    const cancel = expiresAt === undefined ? undefined : after(expiresAt - Date.now(), () => stream.abort(outdated()));
    this.streams.set(stream, caller);
    stream.signal.addEventListener("abort", () => {
      this.streams.delete(stream);
      cancel?.();
    });
  }

  /** A secret that stands for the caller's token, briefly and for one path. */
  ticketFor(caller: Caller, path: string): string {
    const ticket = randomBytes(24).toString("base64url");
    this.tickets.set(sha256Of(`${ticket} ${path}`), caller);
    return ticket;
  }

  holderOf(ticket: string, path: string): Caller {
    const caller = this.tickets.get(sha256Of(`${ticket} ${path}`));
    if (!caller) throw stranger("the ticket has expired, or is for another path");
    return unexpired(caller);
  }

  private hostWith(secret: string): Caller {
    const [, host] = secret.split("@");
    if (host && this.leader.hashOfHost(host) === sha256Of(secret)) return Caller.withRole(host, "worker", host);
    // It may have been added a moment ago, at the scheduler that leads.
    if (secret.startsWith("allot_")) this.leader.confirm();
    throw stranger("the token is not one of this scheduler's");
  }

  private dismiss(isMeant: (caller: Caller) => boolean, reason: Refusal): void {
    for (const [key, caller] of [...this.tickets]) if (isMeant(caller)) this.tickets.delete(key);
    for (const [stream, caller] of this.streams) if (isMeant(caller)) stream.abort(reason);
  }
}

function secretIn(authorization = ""): string | undefined {
  return /^bearer +(\S+)$/i.exec(authorization)?.[1];
}

function unexpired(caller: Caller): Caller {
  const { expiresAt = Number.POSITIVE_INFINITY } = caller.credential;
  if (expiresAt <= Date.now()) throw stranger(`the token expired at ${new Date(expiresAt).toISOString()}`);
  return caller;
}
