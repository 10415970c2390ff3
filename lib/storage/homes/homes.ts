import { join, resolve } from "node:path";
import { Refusal } from "../../base/refusal.js";
import type { StorageConfig, StorageKind } from "../../model/config/storage.js";
import type { StoreLocation } from "../../store/database.js";
import { FolderHome } from "./folder.js";
import type { Home } from "./home.js";
import { KEY_VARIABLES, S3Home } from "./s3.js";

export interface Homes {
  /** Where new bytes go. */
  current: StorageKind;
  /** Those that can be read. */
  byKind: Partial<Record<StorageKind, Home>>;
}

export function folderHomeOf(location: StoreLocation, config?: StorageConfig): Home | undefined {
  const path = config?.path || ("dataDir" in location && join(resolve(location.dataDir), "storage"));
  return path ? new FolderHome(path) : undefined;
}

/** All but the database. The S3 keys are taken out of `env`, so that no worker started from here inherits them. */
export function homesOf(location: StoreLocation, config: StorageConfig | undefined, env: NodeJS.ProcessEnv): Homes {
  const folder = folderHomeOf(location, config);
  const s3 = config?.bucket ? new S3Home(config, env) : undefined;
  if (s3) for (const name of KEY_VARIABLES) delete env[name];
  if (config?.kind === "folder" && !folder)
    throw new Refusal("INVALID_ARGUMENT", "storage.path: is required for a folder beside an external database");
  return { current: config?.kind ?? (folder ? "folder" : "postgres"), byKind: { folder, s3 } };
}
