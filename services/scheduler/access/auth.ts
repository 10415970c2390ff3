import { randomBytes } from "node:crypto";
import { LRUCache } from "lru-cache";
import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { minutes } from "../../../lib/base/time.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import type { Token } from "../../../lib/model/config/config.js";
import { ROLES, type Role } from "../../../lib/model/config/role.js";
import { Pattern } from "../../../lib/model/pattern.js";
import { sha256Of } from "../../../lib/transport/bytes.js";

export type Permission = "read" | "submit" | "work" | "upload" | "download" | "administer";

const GRANTS: Record<Role, readonly Permission[]> = {
  viewer: ["read", "download"],
  submitter: ["read", "submit", "upload", "download"],
  worker: ["work", "upload", "download"],
  admin: ["read", "submit", "work", "upload", "download", "administer"],
};

/** Who is calling, as their token proves it. */
export class Caller {
  /** Those that it has open. */
  readonly streams = new Set<AbortController>();
  private readonly patterns: Pattern[];

  constructor(
    readonly name: string,
    readonly role: Role | undefined,
    readonly requestors: readonly string[] = [],
    /** For the token of a host: the one name that its worker may have. */
    readonly host?: string,
  ) {
    this.patterns = requestors.map((source) => new Pattern(source));
  }

  require(permission: Permission, deed: string): void {
    if (this.role && GRANTS[this.role].includes(permission)) return;
    const able = ROLES.filter((role) => GRANTS[role].includes(permission)).join(" or ");
    throw new Refusal(
      "PERMISSION_DENIED",
      `token ${quote(this.name)} has the role ${this.role}, which may not ${deed}; that takes ${able}`,
    );
  }

  /** A pattern must match at the start, or "diff" would let "land-diff" through to another team's class. */
  requireRequestor(requestor: string): void {
    if (this.role === "admin" || this.patterns.some((pattern) => pattern.matchesStartOf(requestor))) return;
    const own = this.requestors.map(quote).join(", ");
    throw new Refusal(
      "PERMISSION_DENIED",
      `token ${quote(this.name)} may not act for requestor ${quote(requestor)}, only for those starting with ${own}`,
    );
  }
}

/** Stands in on calls that need no token. */
export const NOBODY = new Caller("nobody", undefined);
const ANONYMOUS = new Caller("anonymous", "admin");

export function newSecret(): { secret: string; sha256: string } {
  const secret = `allot_${randomBytes(32).toString("base64url")}`;
  return { secret, sha256: sha256Of(secret) };
}

/** It holds the host's name, so that a scheduler knows to ask the core, and for which. */
export function newHostSecret(host: string): { secret: string; sha256: string } {
  const secret = `${newSecret().secret}@${host}`;
  return { secret, sha256: sha256Of(secret) };
}

const TICKET_MS = minutes(1);

const revoked = (): Refusal => new Refusal("UNAUTHENTICATED", "the token has been revoked");

export class Authenticator {
  /** Without tokens, every caller is an admin. */
  readonly isOpen: boolean;
  private readonly revoked = new Set<string>();
  private readonly bySha256 = new Map<string, Caller>();
  private readonly tickets = new LRUCache<string, Caller>({ max: BOUNDS.tickets, ttl: TICKET_MS });

  constructor(
    readonly tokens: readonly Token[],
    private readonly hashOfHost: (name: string) => string | undefined,
  ) {
    this.isOpen = tokens.length === 0;
    for (const { name, role, sha256, requestors } of tokens)
      this.bySha256.set(sha256, new Caller(name, role, requestors));
  }

  /** A token that lasts as long as this process. */
  issue(name: string, role: Role): string {
    const { secret, sha256 } = newSecret();
    this.bySha256.set(sha256, new Caller(name, role));
    return secret;
  }

  /** A secret that stands for the caller's token, briefly and for one path. */
  ticketFor(caller: Caller, path: string): string {
    const ticket = randomBytes(24).toString("base64url");
    this.tickets.set(sha256Of(`${ticket} ${path}`), caller);
    return ticket;
  }

  holderOf(ticket: string, path: string): Caller {
    const caller = this.tickets.get(sha256Of(`${ticket} ${path}`));
    if (!caller) throw new Refusal("UNAUTHENTICATED", "the ticket has expired, or is for another path");
    return caller;
  }

  isRevoked(sha256: string): boolean {
    return this.revoked.has(sha256);
  }

  revoke(hashes: readonly string[]): void {
    if (hashes.length > 0) this.tickets.clear();
    for (const sha256 of hashes) {
      this.revoked.add(sha256);
      for (const stream of this.bySha256.get(sha256)?.streams ?? []) stream.abort(revoked());
    }
  }

  identify(authorization: string | undefined): Caller {
    if (this.isOpen) return ANONYMOUS;
    const secret = /^bearer +(\S+)$/i.exec(authorization ?? "")?.[1];
    if (!secret)
      throw new Refusal(
        "UNAUTHENTICATED",
        "this scheduler needs a token: set ALLOT_TOKEN, or send `authorization: Bearer TOKEN`",
      );
    const [sha256, host] = [sha256Of(secret), secret.split("@")[1]];
    if (host && !this.bySha256.has(sha256) && this.hashOfHost(host) === sha256)
      return new Caller(host, "worker", [], host);
    if (this.revoked.has(sha256)) throw revoked();
    const caller = this.bySha256.get(sha256);
    if (!caller) throw new Refusal("UNAUTHENTICATED", "the token is not one of this scheduler's");
    return caller;
  }
}
