import { constants } from "node:fs";
import { chmod, copyFile, mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { LRUCache } from "lru-cache";
import pMap from "p-map";
import { downloadFile, makeWayFor } from "../../../lib/client/download.js";
import { TRANSFERS_AT_ONCE } from "../../../lib/client/upload.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import type { TaskFile } from "../../../lib/model/job/files.js";
import type { Connection } from "../../../lib/transport/connection.js";
import { stampOf } from "./stamp.js";

/** What even an empty file takes of a disk. */
const BLOCK_BYTES = 4_096;

/** Downloads each content once, for all the tasks of this worker. */
export class FileCache {
  private readonly byHash: LRUCache<string, { path: string; bytes: number; stamp: string }>;

  constructor(connection: Connection, folder: string) {
    let count = 0;
    this.byHash = new LRUCache({
      maxSize: BOUNDS.fileCacheBytes,
      sizeCalculation: ({ bytes }) => bytes + BLOCK_BYTES,
      dispose: ({ path }) => rm(path, { force: true }).catch(() => {}),
      ignoreFetchAbort: true,
      async fetchMethod(sha256) {
        await mkdir(folder, { recursive: true });
        const path = join(folder, String(++count));
        const bytes = await downloadFile(connection, { sha256, executable: false }, path);
        return { path, bytes, stamp: await stampOf(path) };
      },
    });
  }

  /** A task gets copies, so that what it does to them stays its own affair. */
  async place(files: readonly TaskFile[], directory: string, signal: AbortSignal): Promise<void> {
    const placeOne = async ({ path, sha256, executable }: TaskFile): Promise<void> => {
      const target = await makeWayFor(directory, path);
      await this.copy(sha256, target, signal).catch(() => this.copy(sha256, target, signal));
      if (executable) await chmod(target, 0o755);
    };
    await pMap(files, placeOne, { concurrency: TRANSFERS_AT_ONCE, signal });
  }

  /** What has been touched since it was downloaded is dropped. */
  private async copy(sha256: string, target: string, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    const cached = await this.byHash.forceFetch(sha256);
    signal.throwIfAborted();
    const checkStamp = async (): Promise<void> => {
      if ((await stampOf(cached.path)) === cached.stamp) return;
      if (this.byHash.peek(sha256) === cached) this.byHash.delete(sha256);
      throw new Error("something keeps changing this worker's cache of files");
    };
    await checkStamp();
    await copyFile(cached.path, target, constants.COPYFILE_FICLONE).finally(checkStamp);
  }
}
