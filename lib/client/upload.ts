import { createReadStream } from "node:fs";
import pMap from "p-map";
import { quote } from "../base/text.js";
import { FileError } from "../files/file-error.js";
import type { LocalFile } from "../files/local-files.js";
import { BOUNDS } from "../model/bounds.js";
import type { Connection } from "../transport/connection.js";
import { FileService } from "../wire/gen/allot/v1/file_service_pb.js";

export const TRANSFERS_AT_ONCE = 4;

/** Sends only the contents that the scheduler lacks. */
export async function uploadFiles(
  connection: Connection,
  files: readonly LocalFile[],
  signal?: AbortSignal,
): Promise<void> {
  if (files.length === 0) return;
  const byHash = new Map(files.map((file) => [file.sha256, file]));
  const missing = await connection.call(FileService.method.findMissingFiles, { sha256: [...byHash.keys()] }, signal);
  const upload = async ({ path, source, sha256 }: LocalFile): Promise<void> => {
    const stored = await connection.upload(FileService.method.uploadFile, () => chunksOf(source), signal);
    if (stored.sha256 !== sha256) throw new FileError(`${quote(path)} changed while it was being sent`);
  };
  const wanted = missing.sha256.flatMap((sha256) => byHash.get(sha256) ?? []);
  await pMap(wanted, upload, { concurrency: TRANSFERS_AT_ONCE });
}

async function* chunksOf(source: string): AsyncGenerator<{ data: Uint8Array }> {
  for await (const data of createReadStream(source, { highWaterMark: BOUNDS.fileChunkBytes })) yield { data };
}
