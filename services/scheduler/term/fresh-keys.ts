import { randomBytes } from "node:crypto";

const KEYS_A_PREFIX = 10_000;

const newPrefix = (): string => `${randomBytes(9).toString("base64url")}.`;

/**
 * Spares a submit the search for its idempotency key in the store. Nobody knew the prefix before it was made, so a key
 * that has it is stored only if it has been seen here.
 */
export class FreshKeys {
  prefix = newPrefix();
  private readonly seen = new Set<string>();

  /** Whether no job can have the key. That is so only once. */
  claim(key: string): boolean {
    if (!key.startsWith(this.prefix) || this.seen.has(key)) return false;
    if (this.seen.add(key).size < KEYS_A_PREFIX) return true;
    this.prefix = newPrefix();
    this.seen.clear();
    return true;
  }
}
