import { once } from "node:events";
import { createReadStream, createWriteStream, existsSync, statSync } from "node:fs";
import { access, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import { plural } from "../../../lib/base/text.js";
import { describeFileError } from "../../../lib/files/file-error.js";
import { readYamlFile } from "../../../lib/files/read-yaml.js";
import { readConfig } from "../../../lib/files/settings.js";
import type { StorageConfig } from "../../../lib/model/config/storage.js";
import { partKeeper, partsIn } from "../../../lib/storage/folder-backup.js";
import { folderHomeOf } from "../../../lib/storage/homes/homes.js";
import { isBackupHeader, restoreBackup, writeBackup } from "../../../lib/store/backup.js";
import { connectStore, type Store, type StoreLocation, storeOn } from "../../../lib/store/database.js";
import { findRunningServer } from "../../../lib/store/embedded/server.js";
import type { Database } from "../../../lib/store/schema.js";
import { UsageError } from "../common/failure.js";
import { note, print } from "../common/terminal.js";
import { type StoreFlags, storeOf } from "./store-flags.js";

type BackupFlags = StoreFlags & { config?: string };

/** Only the config file knows of a folder that is not in the data directory. */
async function storageOf({ config }: BackupFlags): Promise<StorageConfig | undefined> {
  return config ? (await readConfig(await readYamlFile(config))).storage : undefined;
}

export async function backup(flags: BackupFlags, path: string): Promise<void> {
  if (!(await mayReplace(path))) throw new UsageError(`${path}: exists and is not a backup, so it is left as it is`);
  const [folder, lost] = [folderHomeOf(storeOf(flags), await storageOf(flags)), [] as string[]];
  const partsOf = (snapshot: Database) => partsIn(folder, snapshot, (cause) => lost.push(cause));
  const store = await reach(storeOf(flags));
  // An earlier backup of that name stays until this one is whole.
  const [gzip, partial] = [createGzip(), `${path}.partial`];
  const written = pipeline(gzip, createWriteStream(partial, { mode: 0o600, flush: true }));
  const writeLine = async (line: string): Promise<void> => {
    if (!gzip.write(`${line}\n`)) await once(gzip, "drain");
  };
  try {
    const [rows] = await Promise.all([
      writeBackup(store.reader, writeLine, { partsOf, lost }).finally(() => gzip.end()),
      written,
    ]);
    const name = lost.length > 0 ? `${path}.incomplete` : path;
    await rename(partial, name);
    print(`wrote ${plural(rows, "row")} to ${name}`);
  } catch (error) {
    await written.catch(() => {});
    await rm(partial, { force: true });
    throw new Error(`cannot back up to ${path}: ${describeFileError(error)}`);
  } finally {
    await store.close();
  }
  if (lost.length > 0)
    throw new Error(
      `it lacks ${plural(lost.length, "part")} of logs and files, as ${lost[0]}; if the folder is elsewhere, give --config`,
    );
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
  return (running && (await storeOn([running], { warn: note }).catch(() => undefined))) ?? connectStore(location, note);
}

export async function restore(flags: BackupFlags, path: string): Promise<void> {
  if (!existsSync(path)) throw new UsageError(`${path}: no such file or directory`);
  const keeper = partKeeper(folderHomeOf(storeOf(flags), await storageOf(flags)));
  const store = await connectStore(storeOf(flags), note);
  try {
    const { rows, lost } = await restoreBackup(store.writer, linesIn(path), keeper);
    print(`restored ${plural(rows, "row")}`);
    if (lost > 0) note(`warning: the backup lacks ${plural(lost, "part")} of logs and files`);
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
