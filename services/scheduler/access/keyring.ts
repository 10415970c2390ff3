// Encrypts secrets with AES-256-GCM. The key file has a key on each line: the first encrypts, and any may decrypt.

import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, open, rename } from "node:fs/promises";
import { dirname } from "node:path";
import { Refusal, unlessItFails } from "../../../lib/base/refusal.js";
import { messageOf } from "../../../lib/base/text.js";
import { readTextFile } from "../../../lib/files/text-file.js";

const CIPHER = "aes-256-gcm";
const [KEY_BYTES, NONCE_BYTES, TAG_BYTES] = [32, 12, 16];
const SHORTEST_LINE = 32;

export const UNOPENED = "no key in the scheduler's key file opens it";

export class Keys {
  private readonly keys: Buffer[];

  constructor(readonly lines: readonly string[]) {
    this.keys = lines.map((line) => Buffer.from(hkdfSync("sha256", line, "", "allot secrets", KEY_BYTES)));
  }

  /** The name is authenticated with it, so that one secret's value cannot be passed off as another's. */
  seal(name: string, value: string): Uint8Array {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.keys[0] as Buffer, nonce).setAAD(Buffer.from(name));
    const text = Buffer.concat([cipher.update(value, "utf8"), cipher.final()]);
    return Buffer.concat([nonce, cipher.getAuthTag(), text]);
  }

  /** Undefined if none of the keys opens it. */
  open(name: string, sealed: Uint8Array): string | undefined {
    const openWith = (key: Buffer): string => {
      const cipher = createDecipheriv(CIPHER, key, sealed.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
      cipher.setAAD(Buffer.from(name)).setAuthTag(sealed.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
      return Buffer.concat([cipher.update(sealed.subarray(NONCE_BYTES + TAG_BYTES)), cipher.final()]).toString();
    };
    return this.keys.map((key) => unlessItFails(() => openWith(key))).find((value) => value !== undefined);
  }
}

/** The file is read at each use, so a change to it needs no restart. */
export class Keyring {
  constructor(readonly path: string) {}

  /** None, if there is no file. */
  async read(): Promise<Keys> {
    if (!existsSync(this.path)) return new Keys([]);
    const advice = "`openssl rand -base64 32` makes a key";
    const text = await readTextFile(this.path).catch((error) => refuse(`${messageOf(error)}; ${advice}`));
    const lines = text.split("\n").map((line) => line.trim());
    const keys = lines.filter((line) => line !== "" && !line.startsWith("#"));
    const short = keys.find((key) => key.length < SHORTEST_LINE);
    if (short)
      refuse(`${this.path}:${lines.indexOf(short) + 1}: a key has at least ${SHORTEST_LINE} characters; ${advice}`);
    return new Keys(keys);
  }

  /** Makes one if there is none, or if it is asked to. */
  async readForSealing(isNewWanted = false): Promise<Keys> {
    if (!this.path) refuse("beside an external database, secrets need `secretsKeyFile` in the config file");
    const { lines } = await this.read();
    if (lines.length > 0 && !isNewWanted) return new Keys(lines);
    const keys = new Keys([randomBytes(KEY_BYTES).toString("base64"), ...lines]);
    await this.write(keys).catch((error) => refuse(`cannot write a key to ${this.path}: ${messageOf(error)}`));
    return keys;
  }

  /** Durably, since what it seals is about to be. */
  private async write({ lines }: Keys): Promise<void> {
    await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
    const file = await open(`${this.path}.new`, "w", 0o600);
    await file
      .writeFile(`${lines.join("\n")}\n`)
      .then(() => file.sync())
      .finally(() => file.close());
    await rename(`${this.path}.new`, this.path);
    const folder = await open(dirname(this.path), "r");
    await folder.sync().finally(() => folder.close());
  }
}

function refuse(why: string): never {
  throw new Refusal("FAILED_PRECONDITION", why);
}
