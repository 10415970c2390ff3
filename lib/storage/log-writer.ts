import { setTimeout as sleep } from "node:timers/promises";
import { crc32 } from "node:zlib";
import { Grouper } from "../base/async.js";
import { sum } from "../base/collections.js";
import type { OutputChunk } from "../model/job/status.js";
import type { OutputRow } from "../store/schema.js";
import { insert } from "../store/statements.js";
import { laidOut } from "../transport/bytes.js";
import type { Blobs } from "./blobs.js";

/** Less than this shares a blob with whatever else has arrived. */
const OWN_BLOB_BYTES = 64 << 10;
/** So that a farm of talkative tasks makes few files. */
const GATHER_MS = 100;

/** Stores output: its bytes in a blob, and then a row for each chunk. A chunk that comes twice is kept once. */
export class LogWriter {
  private readonly shared = new Grouper<OutputChunk>((chunks) => this.store(chunks));
  /** One write at a time, so that rows become visible in the order of their ids, which readers go by. */
  private readonly rows = new Grouper<OutputRow>((rows) => this.blobs.record(insert("output", rows, "ignore")));
  private gathering?: Promise<void>;

  constructor(private readonly blobs: Blobs) {}

  async write(all: readonly OutputChunk[], isUrgent: boolean): Promise<void> {
    const chunks = all.filter((chunk) => chunk.data.length > 0);
    if (chunks.length === 0) return;
    if (sum(chunks, (chunk) => chunk.data.length) >= OWN_BLOB_BYTES) return this.store(chunks);
    if (!isUrgent) {
      this.gathering ??= sleep(GATHER_MS).then(() => {
        this.gathering = undefined;
      });
      await this.gathering;
    }
    return this.shared.add(chunks);
  }

  private async store(chunks: readonly OutputChunk[]): Promise<void> {
    const places = await storeChunks(this.blobs, chunks);
    const rows = chunks.map(({ attempt: { jobId, ordinal, number }, position, stream }, index) => {
      return { job_id: jobId, ordinal, number, position, stream, ...(places[index] as ChunkPlace) };
    });
    await this.rows.add(rows);
  }
}

type ChunkPlace = Pick<OutputRow, "data" | "blob" | "blob_position" | "size" | "crc32">;

/** Writes them as one blob, and says what the row of each must hold. */
export async function storeChunks(blobs: Blobs, chunks: readonly { data: Uint8Array }[]): Promise<ChunkPlace[]> {
  const pieces = chunks.map((chunk) => chunk.data);
  const { key } = await blobs.write("logs", pieces);
  return laidOut(pieces.map((data) => ({ size: data.length, crc32: checksumOf(data) }))).map(
    ({ position, ...rest }) => {
      return { data: null, blob: key, blob_position: position, ...rest };
    },
  );
}

/** Signed, as PostgreSQL's integers are. */
export function checksumOf(data: Uint8Array): number {
  return crc32(data) | 0;
}
