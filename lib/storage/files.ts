import { createHash } from "node:crypto";
import { sql } from "kysely";
import { inSlicesOf, sum } from "../base/collections.js";
import { BytesLost, Refusal } from "../base/refusal.js";
import { compareText } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import { type Content, hashesOf, type TaskFile } from "../model/job/files.js";
import type { Statement } from "../store/lease.js";
import { releaseBlobs } from "../store/retention.js";
import { insert } from "../store/statements.js";
import { type Bytes, laidOut, Splitter, sha256OfAll } from "../transport/bytes.js";
import { BLOB_AS_JSON, type Blob, type BlobRange, type Blobs } from "./blobs.js";

const CHECKED_FOR_A_RANGE_BYTES = 64 << 20;

/** Where one copy of a content lies. A content has several if submitters have sent it straight to S3, or apart from others whose work they do not see. */
export interface Copy extends BlobRange {
  sha256: string;
  isSuspect: boolean;
}

/** A token that reaches only what it has uploaded, and the contents of the jobs of these requestors. */
export interface Viewer {
  name: string;
  requestors: readonly string[];
}

/** For whom contents are stored. */
export interface Sender {
  claimant: string;
  className: string;
  /** Throws if so many bytes are too many. */
  requireRoom(bytes: number): void;
}

/** Of a row of `files`. */
function isInSightOf({ name, requestors }: Viewer): Statement {
  return sql`(claimant = ${name} or exists (
    select from file_uses use
      left join output_lists list on list.id = use.job_id and list.page = 0
      join jobs on jobs.id = coalesce(list.job_id, use.job_id)
    where use.sha256 = files.sha256 and requestor = any(${requestors})))`;
}

/** The contents of files, by their hashes. */
export class FileStore {
  constructor(private readonly blobs: Blobs) {}

  /**
   * Those that are there count as used now, so that they are still there for the job that is about to name them.
   * Given a claimant, nobody else's word counts.
   */
  async missing(
    hashes: readonly string[],
    { claimant, viewer }: { claimant?: string; viewer?: Viewer },
  ): Promise<string[]> {
    const isSound = claimant === undefined ? sql`true` : sql`claimant in ('', ${claimant}) and not is_suspect`;
    const isGood = viewer ? sql`${isSound} and ${isInSightOf(viewer)}` : isSound;
    const isStale = sql`used_at < now() - interval '1 minute'`;
    const found = new Set<string>();
    for (const some of inSlicesOf(BOUNDS.filesAtOnce, hashes)) {
      const query = sql<{ sha256: string; stale: boolean }>`
        select sha256, ${isStale} as stale from files where sha256 = any(${some}) and ${isGood}`;
      let { rows } = await query.execute(this.blobs.db);
      if (rows.some((row) => row.stale)) {
        await this.updateCopies(sql`used_at = now()`, sql`sha256 = any(${some}) and ${isStale}`);
        // Some may have been collected just before.
        ({ rows } = await query.execute(this.blobs.db));
      }
      for (const { sha256 } of rows) found.add(sha256);
    }
    return hashes.filter((sha256) => !found.has(sha256));
  }

  /** Those that none of the jobs names, nor any job whose outcome one of them took. */
  async unusedBy(hashes: readonly string[], jobIds: readonly string[]): Promise<string[]> {
    const { rows } = await sql<Content>`
      with jobs (id) as (
        select unnest(${jobIds}::text[]) collate "C"
        union select origin_job_id from attempts where origin_job_id is not null and job_id = any(${jobIds})),
      users (id) as (select id from jobs union select id from output_lists where job_id in (select id from jobs))
      select sha256 from unnest(${hashes}::text[]) wanted (sha256)
      except select sha256 from file_uses
      where sha256 = any(${hashes}) and job_id = any(array(select id from users))`.execute(this.blobs.db);
    return rows.map((row) => row.sha256);
  }

  /** The hashes are worked out here, so nobody can store one content under another's name. Without sizes, it is one. */
  async store(bytes: Bytes, sender: Sender, sizes?: readonly number[]): Promise<Content[]> {
    const contents = (sizes ?? [BOUNDS.fileBytes + 1]).map((size) => ({ size, hash: createHash("sha256") }));
    const [splitter, declared] = [new Splitter(contents), sizes && sum(sizes, (size) => size)];
    async function* hashed(): AsyncGenerator<Uint8Array> {
      let size = 0;
      for await (const piece of bytes) {
        size += piece.length;
        checkUploadSize(size);
        sender.requireRoom(declared ?? size);
        for (const { item, data } of splitter.split(piece)) item.hash.update(data);
        yield piece;
      }
      if (size !== (declared ?? size)) throw wrongSizes(size);
    }
    const blob = await this.blobs.write("files", hashed(), sender.className);
    const stored = contents.map(({ size, hash }) => ({ sha256: hash.digest("hex"), size: sizes ? size : blob.size }));
    await this.index(blob, stored, sender.claimant);
    return stored;
  }

  /** For contents that went straight to S3. */
  async claim(key: string, contents: readonly Content[], claimant: string): Promise<void> {
    const blob = await this.blobs.accept(key);
    if (blob.size !== sum(contents, (content) => content.size)) throw wrongSizes(blob.size);
    await this.index(blob, contents, claimant);
  }

  /** The best copy of each, in the order in which they lie. A suspect one is given only after it has been checked. */
  async locate(hashes: readonly string[]): Promise<Copy[]> {
    const { rows } = await sql<Copy>`
      select sha256, ${BLOB_AS_JSON} as blob, position::float8 as start, files.size::float8, is_suspect as "isSuspect"
      from files join blobs on key = upload where sha256 = any(${hashes})
      order by is_suspect, claimant <> '', used_at`.execute(this.blobs.db);
    const best = new Map<string, Copy>();
    for (const copy of rows)
      if (!best.has(copy.sha256) && (!copy.isSuspect || (await this.clear(copy)))) best.set(copy.sha256, copy);

    const lacking = hashes.find((sha256) => !best.has(sha256));
    if (rows.some((copy) => copy.sha256 === lacking))
      throw new BytesLost(`the storage has lost or damaged the file with the hash ${lacking}; upload or make it again`);
    if (lacking) throw noSuchFile(lacking);
    return [...best.values()].sort((a, b) => compareText(a.blob.key, b.blob.key) || a.start - b.start);
  }

  /** Whatever else the blob holds is checked before its next use, and is asked for again from whoever has it. */
  suspect(blob: Blob): Promise<void> {
    const { key } = blob;
    this.blobs.noteDamage(blob);
    return this.updateCopies(sql`is_suspect = true`, sql`upload = ${key}`);
  }

  /** The last piece comes only once the hash has proved right. A range of a large content goes unchecked. */
  async *read(copy: Copy, start = 0, size = copy.size - start): AsyncGenerator<Uint8Array> {
    if (size > 0 && size < copy.size && copy.size <= CHECKED_FOR_A_RANGE_BYTES) for await (const _ of this.read(copy));
    const hash = size === copy.size ? createHash("sha256") : undefined;
    let held: Uint8Array | undefined;
    try {
      for await (const data of this.blobs.read({ blob: copy.blob, start: copy.start + start, size })) {
        if (held) yield held;
        hash?.update(data);
        held = data;
      }
      if (hash && hash.digest("hex") !== copy.sha256)
        throw new BytesLost(`the storage has damaged the file with the hash ${copy.sha256}`);
    } catch (error) {
      if (error instanceof BytesLost) await this.suspect(copy.blob);
      throw error;
    }
    if (held) yield held;
  }

  /** One page of a long list of outputs, which keeps their contents for as long as the job keeps its own. */
  storeOutputs(list: { id: string; page: number; jobId: string }, outputs: readonly TaskFile[]): Promise<void> {
    const { id, page, jobId } = list;
    const uses = hashesOf(outputs).map((sha256) => ({ job_id: id, sha256 }));
    return this.blobs.record([
      ...insert("output_lists", [{ id, page, job_id: jobId, outputs: JSON.stringify(outputs) }], "ignore"),
      ...insert("file_uses", uses, "ignore"),
    ]);
  }

  private updateCopies(change: Statement, condition: Statement): Promise<void> {
    return this.blobs.record([copiesUpdated(change, condition)]);
  }

  /** Returns whether the copy is sound after all. */
  private async clear(copy: Copy): Promise<boolean> {
    const sha256 = await sha256OfAll(this.blobs.read(copy)).catch((error) => {
      if (!(error instanceof BytesLost)) throw error;
    });
    if (sha256 !== copy.sha256) return false;
    await this.updateCopies(sql`is_suspect = false`, sql`sha256 = ${sha256} and upload = ${copy.blob.key}`);
    return true;
  }

  /** A new copy replaces an earlier one, which is how damage is mended. */
  private index({ key }: Blob, contents: readonly Content[], claimant: string): Promise<void> {
    const rows = JSON.stringify(laidOut(contents));
    const hashes = contents.map((content) => content.sha256);
    return this.blobs.record([
      sql`insert into files (sha256, claimant, upload, position, size, used_at)
          select distinct on (sha256) sha256, ${claimant}, ${key}, position, size, now()
          from leader, json_populate_recordset(null::files, ${rows}) order by sha256
          on conflict (sha256, claimant) do update set upload = excluded.upload, position = excluded.position,
            size = excluded.size, used_at = now(), is_suspect = false`,
      releaseBlobs(
        sql`select upload from files where sha256 = any(${hashes}) and claimant = ${claimant} and upload <> ${key}`,
      ),
    ]);
  }
}

/** Rows of `files` are always locked in this order, against deadlocks. */
export function copiesUpdated(change: Statement, condition: Statement): Statement {
  const locked = sql`select sha256, claimant from files where ${condition} order by sha256, claimant for update`;
  return sql`update files set ${change} from leader where (sha256, claimant) in (${locked})`;
}

export function noSuchFile(sha256: string): Refusal {
  return new Refusal("NOT_FOUND", `there is no file with the hash ${sha256}; it may be past the retention period`);
}

export function checkUploadSize(size: number): void {
  if (size > BOUNDS.fileBytes)
    throw new Refusal("INVALID_ARGUMENT", `a file may have at most ${BOUNDS.fileBytes} bytes`);
}

function wrongSizes(size: number): Refusal {
  return new Refusal("INVALID_ARGUMENT", `the sizes do not add up to the ${size} bytes that were sent`);
}
