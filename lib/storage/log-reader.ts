import { sql } from "kysely";
import pMap from "p-map";
import { BytesLost } from "../base/refusal.js";
import { BOUNDS } from "../model/bounds.js";
import type { AttemptId, OutputStream } from "../model/job/status.js";
import { joined } from "../transport/bytes.js";
import { BLOB_AS_JSON, type Blob, type Blobs, merged } from "./blobs.js";
import { checksumOf } from "./log-writer.js";

const PAGE_BYTES = 1 << 20;
const READS_AT_ONCE = 8;
const SIZE = sql<number>`coalesce(output.size, length(data))`;

export interface LogQuery {
  jobId: string;
  /** From the first up to but not including the second. */
  ordinals?: [number, number];
  /** Only these ordinals. */
  among?: readonly number[];
  /** 0 for all attempts. */
  number: number;
  after: bigint;
  /** Only the chunks of one attempt that end beyond this many bytes of its log. */
  from?: number;
}

export interface StoredChunk {
  cursor: bigint;
  ordinal: number;
  number: number;
  position: number;
  stream: OutputStream;
  data: Uint8Array;
}

interface ChunkRow extends Omit<StoredChunk, "cursor" | "data"> {
  id: string;
  data: Uint8Array | null;
  blob: Blob | null;
  start: number;
  size: number;
  crc32: number;
}

export class LogReader {
  constructor(private readonly blobs: Blobs) {}

  /** One page, in the order of arrival. */
  async page({ jobId, ordinals, among, number, after, from }: LogQuery): Promise<StoredChunk[]> {
    const conditions = [sql`job_id = ${jobId} and id > ${String(after)}`];
    if (ordinals) conditions.push(sql`ordinal >= ${ordinals[0]} and ordinal < ${ordinals[1]}`);
    if (among) conditions.push(sql`ordinal = any(${among})`);
    if (number > 0) conditions.push(sql`number = ${number}::bigint`);
    if (from) conditions.push(sql`position + ${SIZE} > ${from}`);
    const { rows } = await sql<ChunkRow>`
      select id, ordinal, number, position, stream, data, crc32, blob_position as start, output.size, ${BLOB_AS_JSON} as blob
      from (
        select *, sum(${SIZE}) over (order by id) - ${SIZE} as bytes_before
        from output where ${sql.join(conditions, sql` and `)} order by id limit ${BOUNDS.pageSize}
      ) output left join blobs on key = blob
      where bytes_before < ${PAGE_BYTES} order by id`.execute(this.blobs.db);

    const ranges = merged(rows.flatMap(({ blob, start, size }) => (blob ? { blob, start, size } : [])));
    const read = await pMap(ranges, (range) => joined(this.blobs.read(range)), { concurrency: READS_AT_ONCE });
    let bytes = Buffer.concat(read);
    return rows.map(({ id, ordinal, number, position, stream, size, crc32, data, blob }) => {
      if (!data) {
        [data, bytes] = [bytes.subarray(0, size), bytes.subarray(size)];
        if (blob && checksumOf(data) !== crc32) {
          this.blobs.noteDamage(blob);
          throw new BytesLost(`the storage has damaged a log of job ${jobId}`);
        }
      }
      return { cursor: BigInt(id), ordinal, number, position, stream, data };
    });
  }

  /** As far as it is stored. */
  async sizeOf({ jobId, ordinal, number }: AttemptId): Promise<number> {
    const { rows } = await sql<{ size: number }>`
      select position + ${SIZE} as size from output
      where job_id = ${jobId} and ordinal = ${ordinal} and number = ${number}::bigint
      order by position desc limit 1`.execute(this.blobs.db);
    return rows[0]?.size ?? 0;
  }

  /** A range of one attempt's log, with its two streams as they came. */
  async *read({ jobId, ordinal, number }: AttemptId, start: number, size: number): AsyncGenerator<Uint8Array> {
    const query: LogQuery = { jobId, ordinals: [ordinal, ordinal + 1], number, after: 0n, from: start };
    for (let end = start; end < start + size; ) {
      const chunks = await this.page(query);
      if (chunks.length === 0) throw new BytesLost(`a log of job ${jobId} ends early`);
      for (const { cursor, position, data } of chunks) {
        const wanted = data.subarray(Math.max(0, start - position), Math.max(0, start + size - position));
        [query.after, end] = [cursor, position + data.length];
        if (wanted.length > 0) yield wanted;
      }
    }
  }
}
