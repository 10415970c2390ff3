// What the folder holds goes into a backup, part by part. The database's own share is among its rows, and S3's stays there.

import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { sql } from "kysely";
import { addTo } from "../base/collections.js";
import { BytesLost } from "../base/refusal.js";
import { BOUNDS } from "../model/bounds.js";
import type { Part, PartKeeper } from "../store/backup.js";
import { IS_REFERRED_TO } from "../store/retention.js";
import type { Database } from "../store/schema.js";
import { joined } from "../transport/bytes.js";
import { BLOB_AS_JSON, type Blob, partsOf, wholeOf } from "./blobs.js";
import type { Home } from "./homes/home.js";
import { PostgresHome } from "./homes/postgres.js";

export async function* partsIn(
  folder: Home | undefined,
  snapshot: Database,
  onLost: (cause: string) => void,
): AsyncGenerator<Part> {
  const inFolder = snapshot.selectFrom("blobs").where("home", "=", "folder").where(IS_REFERRED_TO);
  const query = inFolder.select(BLOB_AS_JSON.as("blob")).orderBy("key").limit(BOUNDS.pageSize);
  for (let after: string | undefined = ""; after !== undefined; ) {
    const page = await query.where("key", ">", after).execute();
    after = page.at(-1)?.blob.key;
    const seals = await sealsIn(
      snapshot,
      page.map(({ blob }) => blob.key),
    );
    for (const { blob } of page) {
      if (!folder) throw new Error("logs and files are kept in a folder, so give the scheduler's --config");
      yield* checkedParts(folder, blob, seals.get(blob.key) ?? [], onLost);
    }
  }
}

/** What a range of a blob must add up to: a file's hash, or the checksum of a piece of a log. */
interface Seal {
  key: string;
  start: number;
  size: number;
  sha256: string | null;
  crc32: number | null;
}

/** By the key of their blob, in the order in which they lie. */
async function sealsIn(snapshot: Database, keys: readonly string[]): Promise<Map<string, Seal[]>> {
  const { rows } = await sql<Seal>`
    select upload as key, position::float8 as start, size::float8, sha256, null as crc32 from files where upload = any(${keys})
    union all select blob, blob_position, size, null, crc32 from output where blob = any(${keys})
    order by start`.execute(snapshot);
  const seals = new Map<string, Seal[]>();
  for (const seal of rows) addTo(seals, seal.key, seal);
  return seals;
}

/** A damaged part is still given, since most of what it holds may be sound. */
async function* checkedParts(
  folder: Home,
  blob: Blob,
  seals: readonly Seal[],
  onLost: (cause: string) => void,
): AsyncGenerator<Part> {
  const sums = seals.map((seal) => ({ seal, hash: createHash("sha256"), crc: 0 }));
  let [offset, isWhole] = [0, true];
  for (const part of partsOf(wholeOf(blob))) {
    const data = await joined(folder.get(part)).catch((error) => {
      if (!(error instanceof BytesLost)) throw error;
      onLost(error.message);
    });
    isWhole &&= data !== undefined;
    for (const sum of data ? sums : []) {
      const { start, size, sha256 } = sum.seal;
      const piece = (data as Buffer).subarray(Math.max(0, start - offset), Math.max(0, start + size - offset));
      if (sha256) sum.hash.update(piece);
      else if (piece.length > 0) sum.crc = crc32(piece, sum.crc);
    }
    offset += part.size;
    if (data) yield { name: part.name, data };
  }
  const isSound = ({ seal, hash, crc }: (typeof sums)[number]): boolean =>
    seal.sha256 ? seal.sha256 === hash.digest("hex") : seal.crc32 === (crc | 0);
  if (isWhole && !sums.every(isSound)) onLost(`the blob ${blob.key} is damaged`);
}

/** Without a folder, the parts go into the database. */
export function partKeeper(folder: Home | undefined): PartKeeper {
  return {
    keep: ({ name, data }, db) => (folder ?? new PostgresHome(db)).put(name, [data]),
    async finish(db) {
      if (!folder) await sql`update blobs set home = 'postgres' where home = 'folder'`.execute(db);
    },
  };
}
