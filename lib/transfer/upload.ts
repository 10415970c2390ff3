import { lstat } from "node:fs/promises";
import pMap from "p-map";
import { inSlicesOf, sum } from "../base/collections.js";
import { minutes } from "../base/time.js";
import { FileError } from "../files/file-error.js";
import { bytesOf, changed, SMALL_FILE_BYTES, smallContentOf } from "../files/local-files.js";
import type { LocalFile } from "../files/local-tree.js";
import { BOUNDS } from "../model/bounds.js";
import { inGroupsOf } from "../transport/bytes.js";
import type { Connection } from "../transport/connection.js";
import { patiently } from "../transport/patience.js";
import { putSigned, type SignedRequest } from "../transport/signed-request.js";
import { contentToWire } from "../wire/files.js";
import { StorageKind } from "../wire/gen/allot/v1/config_pb.js";
import { FileService } from "../wire/gen/allot/v1/file_service_pb.js";
import { TRANSFERS_AT_ONCE, type Transfer } from "./transfer.js";

const { method } = FileService;
const BATCH_BYTES = 4 << 20;
const HASHES_A_QUESTION = 10_000;
/** The scheduler keeps a content that no job names for an hour, so after a long upload it is asked again. */
const ASK_AGAIN_MS = minutes(10);
/** A little less than each part adds to how long the next one's signature is good for. */
const SIGNED_PART_MS = minutes(14);

/** One large file, or several small ones. */
type Batch = [LocalFile, ...LocalFile[]];
/** A range of a batch's bytes. */
type Reader = (start: number, size: number) => AsyncIterable<Uint8Array>;

export interface Upload extends Transfer {
  /** Whose stored bytes they count as. */
  payer?: { requestor: string } | { jobId: string };
  /** For a batch with a file that cannot be read any more. Without it, the fault is thrown. */
  onFault?(fault: FileError, unsent: readonly LocalFile[]): void;
}

/** Sends only the contents that the scheduler lacks. */
export async function uploadFiles(
  scheduler: Connection,
  files: readonly LocalFile[],
  upload: Upload = {},
): Promise<void> {
  const byHash = new Map(files.filter((file) => file.sha256).map((file) => [file.sha256, file]));
  while (byHash.size > 0) {
    const [connection, startedAt] = [scheduler.forBytes, performance.now()];
    const ask = (sha256: string[]) => connection.call(method.findMissingFiles, { sha256 }, upload.signal);
    const answers = await pMap(inSlicesOf(HASHES_A_QUESTION, [...byHash.keys()]), ask, { concurrency: 1 });
    const wanted = answers.flatMap((answer) => answer.sha256.flatMap((sha256) => byHash.get(sha256) ?? []));
    const { storage } = answers[0] ?? {};
    const total = sum(wanted, (file) => file.size);
    let sent = 0;
    const noteSent = (bytes: number): void => {
      sent += bytes;
      upload.onProgress?.(Math.min(1, sent / total));
    };
    const send = async (batch: Batch): Promise<void> => {
      try {
        const read = readerOf(batch, noteSent);
        const isDirect = storage === StorageKind.S3 && sizeOf(batch) > 0;
        await patiently(
          upload,
          isDirect
            ? senderToS3(connection, batch, read, upload)
            : () => sendToScheduler(connection, batch, read, upload),
        );
      } catch (error) {
        if (!upload.onFault || !(error instanceof FileError)) throw error;
        for (const { sha256 } of batch) byHash.delete(sha256);
        upload.onFault(error, batch);
      }
    };
    await pMap(batchesOf(wanted, storage ? BOUNDS.filesAtOnce : 1), send, { concurrency: TRANSFERS_AT_ONCE });
    if (performance.now() - startedAt < ASK_AGAIN_MS) return;
  }
}

function sizeOf(batch: readonly LocalFile[]): number {
  return sum(batch, (file) => file.size);
}

function batchesOf(files: readonly LocalFile[], mostFiles: number): Batch[] {
  const batches: Batch[] = [];
  let [open, room]: [Batch | undefined, number] = [undefined, 0];
  for (const file of files) {
    if (file.size > SMALL_FILE_BYTES) batches.push([file]);
    else if (open && open.length < mostFiles && file.size <= room) {
      open.push(file);
      room -= file.size;
    } else {
      [open, room] = [[file], BATCH_BYTES - file.size];
      batches.push(open);
    }
  }
  return batches;
}

function readerOf(batch: Batch, noteSent: (bytes: number) => void): Reader {
  const small = batch[0].size > SMALL_FILE_BYTES ? undefined : Buffer.concat(batch.map(smallContentOf));
  return async function* (start, size) {
    const bytes = small ? [small.subarray(start, start + size)] : bytesOf(batch[0], start, size);
    for await (const pieces of inGroupsOf(BOUNDS.fileChunkBytes, bytes)) {
      yield* pieces;
      noteSent(sum(pieces, (piece) => piece.length));
    }
  };
}

async function sendToScheduler(
  connection: Connection,
  batch: Batch,
  read: Reader,
  { signal, payer }: Upload,
): Promise<void> {
  async function* requests(): AsyncGenerator<{ sizes?: bigint[]; payer?: Upload["payer"]; data?: Uint8Array }> {
    yield { sizes: batch.map((file) => BigInt(file.size)), payer };
    for await (const data of read(0, sizeOf(batch))) yield { data };
  }
  const { sha256, contents } = await connection.upload(method.uploadFile, requests, signal);
  const altered = batch.find((file, index) => file.sha256 !== (contents[index]?.sha256 ?? sha256));
  if (altered) throw changed(altered);
}

/** Each call goes on from the part at which the last one failed, for as long as the signatures are good. */
function senderToS3(
  connection: Connection,
  batch: Batch,
  read: Reader,
  { signal, payer }: Upload,
): () => Promise<void> {
  let begun: { upload: string; parts: SignedRequest[]; position: number; goodUntil: number } | undefined;
  return async () => {
    if (!begun || performance.now() > begun.goodUntil) {
      const { upload, parts } = await connection.call(
        method.beginUpload,
        { size: BigInt(sizeOf(batch)), payer },
        signal,
      );
      begun = { upload, parts, position: 0, goodUntil: performance.now() + SIGNED_PART_MS };
    }
    for (let [part] = begun.parts; part; [part] = begun.parts) {
      await putSigned(part, read(begun.position, Number(part.size)), signal);
      begun.parts.shift();
      begun.position += Number(part.size);
      begun.goodUntil += SIGNED_PART_MS;
    }
    await finish(connection, begun.upload, batch, signal);
  };
}

async function finish(connection: Connection, upload: string, batch: Batch, signal?: AbortSignal): Promise<void> {
  // Nobody else will compare these bytes with their hashes before they are wanted.
  for (const file of batch)
    if ((await lstat(file.source).catch(() => undefined))?.mtimeMs !== file.modifiedAt) throw changed(file);
  await connection.call(method.finishUpload, { upload, contents: batch.map(contentToWire) }, signal);
}
