import { once } from "node:events";
import { createReadStream, createWriteStream, existsSync, statSync } from "node:fs";
import { access, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import { plural } from "../../../lib/base/text.js";
import { describeFileError } from "../../../lib/files/file-error.js";
import { isBackupHeader, restoreBackup, writeBackup } from "../../../lib/store/backup.js";
import { connectStore, type Store, type StoreLocation, storeOn } from "../../../lib/store/database.js";
import { findRunningServer } from "../../../lib/store/embedded/server.js";
import { UsageError } from "../common/failure.js";
import { note, print } from "../common/terminal.js";
import { type StoreFlags, storeOf } from "./store-flags.js";

export async function backup(flags: StoreFlags, path: string): Promise<void> {
  if (!(await mayReplace(path))) throw new UsageError(`${path}: exists and is not a backup, so it is left as it is`);
  const store = await reach(storeOf(flags));
  // An earlier backup of that name stays until this one is whole.
  const [gzip, partial] = [createGzip(), `${path}.partial`];
  const written = pipeline(gzip, createWriteStream(partial, { mode: 0o600, flush: true }));
  const writeLine = async (line: string): Promise<void> => {
    if (!gzip.write(`${line}\n`)) await once(gzip, "drain");
  };
  try {
    const [rows] = await Promise.all([writeBackup(store.reader, writeLine).finally(() => gzip.end()), written]);
    await rename(partial, path);
    print(`wrote ${plural(rows, "row")} to ${path}`);
  } catch (error) {
    await written.catch(() => {});
    await rm(partial, { force: true });
    throw new Error(`cannot back up to ${path}: ${describeFileError(error)}`);
  } finally {
    await store.close();
  }
}

/** Nothing, an empty file, or an earlier backup. */
async function mayReplace(path: string): Promise<boolean> {
  if (!statSync(path, { throwIfNoEntry: false })?.size) return true;
  try {
    for await (const line of linesIn(path)) return isBackupHeader(line);
  } catch {
    // It is not gzipped.
  }
  return false;
}

/** The embedded server of a scheduler that is running is used as it is. */
async function reach(location: StoreLocation): Promise<Store> {
  if ("databaseUrl" in location) return connectStore(location, note);
  await access(join(location.dataDir, "postgres")).catch((error) => {
    const cause = error.code === "EACCES" ? describeFileError(error) : "is not a data directory";
    throw new UsageError(`${location.dataDir}: ${cause}`);
  });
  const running = await findRunningServer(location.dataDir);
  return (running && (await storeOn(running).catch(() => undefined))) ?? connectStore(location, note);
}

export async function restore(flags: StoreFlags, path: string): Promise<void> {
  if (!existsSync(path)) throw new UsageError(`${path}: no such file or directory`);
  const store = await connectStore(storeOf(flags), note);
  try {
    print(`restored ${plural(await restoreBackup(store.writer, linesIn(path)), "row")}`);
  } catch (error) {
    const cause = (error as { code?: string }).code?.startsWith("Z_")
      ? "it is damaged, or is not a backup"
      : describeFileError(error);
    throw new Error(`cannot restore ${path}: ${cause}`);
  } finally {
    await store.close();
  }
}

/** Node's readline also ends a line at characters that JSON may hold. */
async function* linesIn(path: string): AsyncGenerator<string> {
  const gunzip = createGunzip();
  pipeline(createReadStream(path), gunzip).catch(() => {});
  const chunks: AsyncIterable<string> = gunzip.setEncoding("utf8");
  let begun = "";
  for await (const chunk of chunks) {
    const [first = "", ...rest] = chunk.split("\n");
    begun += first;
    for (const next of rest) {
      yield begun;
      begun = next;
    }
  }
}
