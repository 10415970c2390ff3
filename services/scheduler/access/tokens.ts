// The tokens that a scheduler knows: those of its config file, those that admins have added, and its own.

import { randomBytes } from "node:crypto";
import { isSame } from "../../../lib/base/json.js";
import { compareText } from "../../../lib/base/text.js";
import { minutes } from "../../../lib/base/time.js";
import type { Token } from "../../../lib/model/config/token.js";
import type { StoredTokens } from "../../../lib/store/access.js";
import { sha256Of } from "../../../lib/transport/bytes.js";
import { Caller } from "./caller.js";

const SAVE_USE_EVERY_MS = minutes(1);

export function newSecret(): { secret: string; sha256: string } {
  const secret = `allot_${randomBytes(32).toString("base64url")}`;
  return { secret, sha256: sha256Of(secret) };
}

/** It holds the host's name, so that a scheduler knows to ask the core, and for which. */
export function newHostSecret(host: string): { secret: string; sha256: string } {
  const secret = `${newSecret().secret}@${host}`;
  return { secret, sha256: sha256Of(secret) };
}

export type ListedToken = Token & { revoked: boolean; usedAt?: number };

export class Tokens {
  private configured: readonly Token[] = [];
  private added = new Map<string, Token>();
  private readonly own: Token[] = [];
  /** The rest are by hash. */
  private callers = new Map<string, Caller>();
  private readonly revoked = new Set<string>();
  private readonly uses = new Map<string, { at: number; savedAt: number }>();

  /** It is told of the callers whose tokens have gone or changed. */
  constructor(private readonly onGone: (callers: Set<Caller>, isRevoked: boolean) => void) {}

  configure(tokens: readonly Token[]): void {
    this.configured = tokens;
    this.index();
  }

  restore({ added, revoked, uses }: StoredTokens): void {
    this.added = new Map(added.map((token) => [token.name, token]));
    for (const [sha256, at] of uses)
      if (at > (this.uses.get(sha256)?.at ?? 0)) this.uses.set(sha256, { at, savedAt: at });
    this.index();
    this.revoke(revoked.filter((sha256) => !this.revoked.has(sha256)));
  }

  /** In place of any added one with its name. */
  add(token: Token): void {
    this.added.set(token.name, token);
    this.index();
  }

  /** A worker's token that lasts as long as this process. */
  issue(name: string): string {
    const { secret, sha256 } = newSecret();
    this.own.push({ name, role: "worker", sha256, requestors: [], sees: [] });
    this.index();
    return secret;
  }

  revoke(hashes: readonly string[]): void {
    for (const sha256 of hashes) this.revoked.add(sha256);
    this.onGone(new Set(hashes.flatMap((sha256) => this.callers.get(sha256) ?? [])), true);
  }

  isRevoked(sha256: string): boolean {
    return this.revoked.has(sha256);
  }

  holderOf(sha256: string): Caller | undefined {
    return this.callers.get(sha256);
  }

  noteUse(sha256: string, at: number): void {
    this.uses.set(sha256, { at, savedAt: this.uses.get(sha256)?.savedAt ?? 0 });
  }

  takeUnsavedUses(now: number): [sha256: string, at: number][] {
    const due = [...this.uses].filter(([, { at, savedAt }]) => at > savedAt && now - savedAt > SAVE_USE_EVERY_MS);
    for (const [, use] of due) use.savedAt = now;
    return due.flatMap(([sha256, { at }]) => (this.own.some((it) => it.sha256 === sha256) ? [] : [[sha256, at]]));
  }

  list(): ListedToken[] {
    const added = [...this.added.values()].sort((a, b) => compareText(a.name, b.name));
    return [...this.configured, ...added].map((token) => {
      return { ...token, revoked: this.revoked.has(token.sha256), usedAt: this.uses.get(token.sha256)?.at };
    });
  }

  /** A token that has not changed keeps its caller, and so its streams. */
  private index(): void {
    const before = this.callers;
    this.callers = new Map();
    for (const token of [...this.own, ...this.added.values(), ...this.configured]) {
      const known = before.get(token.sha256);
      const isKept = known && (known.credential === token || isSame(known.credential, token));
      this.callers.set(token.sha256, isKept ? known : new Caller(token));
    }
    const gone = [...before].flatMap(([sha256, caller]) => (this.callers.get(sha256) === caller ? [] : caller));
    this.onGone(new Set(gone), false);
  }
}
