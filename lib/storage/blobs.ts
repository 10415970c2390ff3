// A blob is bytes that were written once: one large file, a batch of small ones, or some pieces of logs. It is kept in
// parts, in one home. Its row comes before its bytes, so whatever a crash leaves behind is found and collected.

import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import pMap from "p-map";
import { sum } from "../base/collections.js";
import { BytesLost, isStorageDown, Refusal, storageDown } from "../base/refusal.js";
import { messageOf } from "../base/text.js";
import { minutes } from "../base/time.js";
import type { StorageKind } from "../model/config/storage.js";
import type { Lease, Statement } from "../store/lease.js";
import type { Database, Tables } from "../store/schema.js";
import { type Bytes, inGroupsOf } from "../transport/bytes.js";
import type { SignedRequest } from "../transport/signed-request.js";
import type { Home, PartRange } from "./homes/home.js";
import type { Homes } from "./homes/homes.js";

/** The scheduler holds two of these for each upload. */
const PART_BYTES = 4 << 20;
const DIRECT_PART_BYTES = 512 << 20;
/** For a signed request, and as much again for each part before it. */
const SIGNED_MS = minutes(15);
/** For a part to be written, and for a row to refer to its blob. */
const GRACE_MS = minutes(60);
const PARTS_AT_ONCE = 4;

export interface Blob {
  key: string;
  kind: Tables["blobs"]["kind"];
  home: StorageKind;
  size: number;
  partBytes: number;
  /** Of files: whose quota they count against. */
  className: string | null;
}

export interface BlobRange {
  blob: Blob;
  start: number;
  size: number;
}

/** Of the table `blobs`, or of an outer join with it. */
export const BLOB_AS_JSON = sql<Blob>`case when key is not null then
  json_build_object('key', key, 'kind', kind, 'home', home, 'size', blobs.size, 'partBytes', part_bytes,
    'className', blobs.class_name) end`;

export interface BlobEvents {
  added(blob: Blob): void;
  failed(cause: string): void;
}

export class Blobs {
  constructor(
    readonly db: Database,
    private readonly lease: Lease,
    readonly homes: Homes,
    private readonly events: BlobEvents,
  ) {}

  /** Beside the group commits, which it must not hold up. */
  record(statements: readonly Statement[]): Promise<void> {
    return this.lease.write(statements, this.db);
  }

  /** Resolves once it is durable. It is collected unless a row refers to it soon. */
  async write(kind: Blob["kind"], bytes: Bytes, className: Blob["className"] = null): Promise<Blob> {
    const blob: Blob = { key: randomUUID(), kind, home: this.homes.current, size: 0, partBytes: PART_BYTES, className };
    let putting: Promise<void> | undefined;
    try {
      for await (const pieces of inGroupsOf(PART_BYTES, bytes)) {
        const name = nameOfPart(blob, blob.size / PART_BYTES);
        blob.size += sum(pieces, (piece) => piece.length);
        await Promise.all([putting, this.reserve(blob, GRACE_MS)]);
        putting = this.using(blob, (home) => home.put(name, pieces));
        putting.catch(() => {});
      }
      await (putting ?? this.reserve(blob, GRACE_MS));
    } catch (error) {
      // On a full disk, the room is wanted now.
      void Promise.allSettled([putting]).then(() => this.remove(blob).catch(() => {}));
      throw error;
    }
    this.events.added(blob);
    return blob;
  }

  /** For bytes that their sender puts to the home itself. */
  async invite(size: number, className: string): Promise<{ blob: Blob; parts: SignedRequest[] }> {
    const blob: Blob = {
      key: randomUUID(),
      kind: "files",
      home: this.homes.current,
      size,
      partBytes: DIRECT_PART_BYTES,
      className,
    };
    if (!this.isDirect(blob)) throw new Refusal("FAILED_PRECONDITION", "the storage is not S3, so use UploadFile");
    const parts = await this.sign("PUT", wholeOf(blob));
    await this.reserve(blob, parts.length * SIGNED_MS + 2 * GRACE_MS);
    return { blob, parts };
  }

  /** Takes an invited blob as written, if the end of each part is there and its collection is still far off. */
  async accept(key: string): Promise<Blob> {
    const isFresh = sql<boolean>`check_at > ${later(GRACE_MS / 2)} and part_bytes = ${DIRECT_PART_BYTES}`;
    const query = this.db.selectFrom("blobs").select(BLOB_AS_JSON.as("blob")).where("key", "=", key);
    const { blob } = (await query.where(isFresh).executeTakeFirst()) ?? {};
    if (!blob) throw new Refusal("NOT_FOUND", "upload: is not from BeginUpload, or has taken too long");
    for (let end = blob.size; end > 0; end -= end % blob.partBytes || blob.partBytes)
      for await (const _ of this.read({ blob, start: end - 1, size: 1 }));
    this.events.added(blob);
    return blob;
  }

  /** All of the range, or an error. */
  async *read(range: BlobRange): AsyncGenerator<Uint8Array> {
    for (const part of partsOf(range)) {
      let left = part.size;
      try {
        for await (const data of this.homeOf(range.blob).get(part)) {
          left -= data.length;
          yield data;
        }
      } catch (error) {
        throw this.faultOf(error);
      }
      if (left > 0) throw new BytesLost(`${part.name} is cut short in the storage`);
    }
  }

  noteDamage({ key, kind, home }: Blob): void {
    this.events.failed(`the home ${home} seems to have lost or damaged ${kind} in the blob ${key}`);
  }

  isDirect({ home }: Blob): boolean {
    return this.homes.byKind[home]?.sign !== undefined;
  }

  async sign(method: "GET" | "PUT", range: BlobRange): Promise<SignedRequest[]> {
    const home = this.homeOf(range.blob);
    const validMs = (index: number): number => (method === "PUT" ? index + 1 : 1) * SIGNED_MS;
    return Promise.all(partsOf(range).flatMap((part, index) => home.sign?.(method, part, validMs(index)) ?? []));
  }

  async remove(blob: Blob): Promise<void> {
    const removePart = ({ name }: PartRange): Promise<void> => this.using(blob, (home) => home.remove(name));
    await pMap(partsOf(wholeOf(blob)), removePart, { concurrency: PARTS_AT_ONCE });
    await this.record([sql`delete from blobs using leader where key = ${blob.key}`]);
  }

  private reserve({ key, kind, home, size, partBytes, className }: Blob, forMs: number): Promise<void> {
    return this.record([
      sql`insert into blobs select ${key}, ${kind}, ${home}, ${size}, ${partBytes}, ${later(forMs)}, ${className}
          from leader on conflict (key) do update set size = excluded.size, check_at = excluded.check_at`,
    ]);
  }

  private homeOf({ home }: Blob): Home {
    const found = this.homes.byKind[home];
    if (!found)
      throw storageDown(`the bytes are in the home "${home}", which \`storage\` in the config file does not describe`);
    return found;
  }

  private async using(blob: Blob, work: (home: Home) => Promise<void>): Promise<void> {
    try {
      await work(this.homeOf(blob));
    } catch (error) {
      throw this.faultOf(error);
    }
  }

  private faultOf(error: unknown): unknown {
    if (error instanceof BytesLost) return error;
    const fault = isStorageDown(error) ? error : storageDown(messageOf(error));
    this.events.failed(messageOf(fault));
    return fault;
  }
}

function later(ms: number): Statement {
  return sql`now() + ${ms} * interval '1 millisecond'`;
}

export function wholeOf(blob: Blob): BlobRange {
  return { blob, start: 0, size: blob.size };
}

function nameOfPart({ key }: Blob, index: number): string {
  return index === 0 ? key : `${key}.${index}`;
}

export function partsOf({ blob, start, size }: BlobRange): PartRange[] {
  const parts: PartRange[] = [];
  for (let at = start; at < start + size; at += blob.partBytes - (at % blob.partBytes)) {
    const within = at % blob.partBytes;
    const name = nameOfPart(blob, Math.floor(at / blob.partBytes));
    parts.push({ name, start: within, size: Math.min(blob.partBytes - within, start + size - at) });
  }
  return parts;
}

/** Ranges that touch become one, and so one request. */
export function merged(ranges: readonly BlobRange[]): BlobRange[] {
  const runs: BlobRange[] = [];
  for (const { blob, start, size } of ranges) {
    const last = runs.at(-1);
    if (last?.blob.key === blob.key && last.start + last.size === start) last.size += size;
    else runs.push({ blob, start, size });
  }
  return runs;
}
