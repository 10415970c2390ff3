// Brings bytes to the current home. Each step copies, and then turns the rows to the copy, so readers never miss any.

import { sql } from "kysely";
import { sum } from "../base/collections.js";
import { BytesLost } from "../base/refusal.js";
import { BOUNDS } from "../model/bounds.js";
import { IS_REFERRED_TO, releaseBlobs } from "../store/retention.js";
import { update } from "../store/statements.js";
import { BLOB_AS_JSON, type Blob, type Blobs, wholeOf } from "./blobs.js";
import { copiesUpdated } from "./files.js";
import { storeChunks } from "./log-writer.js";

const PAGE_BYTES = 4 << 20;

export interface MoveStep {
  bytes: number;
  /** Why those stay where they are. */
  problem?: string;
}

export async function* moveAll(blobs: Blobs): AsyncGenerator<MoveStep> {
  yield* moveLogsOutOfRows(blobs);
  const elsewhere = blobs.db.selectFrom("blobs").where("home", "<>", blobs.homes.current).where(IS_REFERRED_TO);
  const query = elsewhere.select(BLOB_AS_JSON.as("blob")).orderBy("key").limit(BOUNDS.pageSize);
  for (let after = ""; ; ) {
    const page = await query.where("key", ">", after).execute();
    if (page.length === 0) return;
    for (const { blob } of page) {
      after = blob.key;
      yield { bytes: blob.size, problem: await moveBlob(blobs, blob) };
    }
  }
}

async function moveBlob(blobs: Blobs, blob: Blob): Promise<string | undefined> {
  try {
    const { key } = await blobs.write(blob.kind, blobs.read(wholeOf(blob)), blob.className);
    await blobs.record([
      copiesUpdated(sql`upload = ${key}`, sql`upload = ${blob.key}`),
      sql`update output set blob = ${key} from leader where blob = ${blob.key}`,
      releaseBlobs(sql`select ${blob.key}::text`),
    ]);
    return undefined;
  } catch (error) {
    if (!(error instanceof BytesLost)) throw error;
    blobs.noteDamage(blob);
    return error.message;
  }
}

/** The first release kept each chunk in its row. */
async function* moveLogsOutOfRows(blobs: Blobs): AsyncGenerator<MoveStep> {
  for (let last = { job_id: "", id: "0" }; ; ) {
    const { rows } = await sql<{ job_id: string; id: string; data: Uint8Array }>`
      select job_id, id, data from (
        select *, sum(length(data)) over (order by job_id, id) - length(data) as bytes_before from output
        where (job_id, id) > (${last.job_id}, ${last.id}) and blob is null order by job_id, id limit ${BOUNDS.pageSize}
      ) page where bytes_before < ${PAGE_BYTES} order by job_id, id`.execute(blobs.db);
    if (rows.length === 0) return;
    const places = await storeChunks(blobs, rows);
    const moved = rows.map(({ job_id, id }, index) => ({ job_id, id, ...places[index] }));
    await blobs.record(update("output", ["job_id", "id"], moved));
    last = rows.at(-1) ?? last;
    yield { bytes: sum(rows, (row) => row.data.length) };
  }
}
