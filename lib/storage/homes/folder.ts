import { createReadStream } from "node:fs";
import { mkdir, open, rm, statfs } from "node:fs/promises";
import { dirname, join } from "node:path";
import { sum } from "../../base/collections.js";
import { BytesLost } from "../../base/refusal.js";
import { BOUNDS } from "../../model/bounds.js";
import type { Home, PartRange } from "./home.js";

/** A file for each part, spread over 256 folders. */
export class FolderHome implements Home {
  constructor(private readonly root: string) {}

  async put(name: string, pieces: readonly Uint8Array[]): Promise<void> {
    const path = this.pathOf(name);
    const create = () => open(path, "w", 0o600);
    const file = await create().catch(() => makeFolder(dirname(path)).then(create));
    try {
      const { bytesWritten } = await file.writev([...pieces]);
      // A disk that fills up takes what fits. Writing the rest brings the error.
      if (bytesWritten < sum(pieces, (it) => it.length))
        await file.writeFile(Buffer.concat(pieces).subarray(bytesWritten));
      await Promise.all([file.datasync(), syncFolder(dirname(path))]);
    } finally {
      await file.close();
    }
  }

  async *get({ name, start, size }: PartRange): AsyncGenerator<Uint8Array> {
    const path = this.pathOf(name);
    try {
      yield* createReadStream(path, { start, end: start + size - 1, highWaterMark: BOUNDS.fileChunkBytes });
    } catch (error) {
      throw (error as NodeJS.ErrnoException).code === "ENOENT" ? new BytesLost(`${path} is missing`) : error;
    }
  }

  remove(name: string): Promise<void> {
    return rm(this.pathOf(name), { force: true });
  }

  /** The folder is made with its first part. */
  async disk(): Promise<{ size: number; free: number } | undefined> {
    const found = await statfs(this.root)
      .catch(() => statfs(dirname(this.root)))
      .catch(() => undefined);
    return found?.blocks ? { size: found.blocks * found.bsize, free: found.bavail * found.bsize } : undefined;
  }

  private pathOf(name: string): string {
    return join(this.root, name.slice(0, 2), name);
  }
}

async function makeFolder(path: string): Promise<void> {
  await mkdir(path, { recursive: true, mode: 0o700 });
  // The folder above the root may be another user's.
  await Promise.all([syncFolder(dirname(path)), syncFolder(dirname(dirname(path))).catch(() => {})]);
}

/** A new name is durable only once its folder is. */
async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, "r");
  await folder.sync().finally(() => folder.close());
}
