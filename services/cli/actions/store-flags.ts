import type { StoreLocation } from "../../../lib/store/database.js";
import { UsageError } from "../common/failure.js";

const DEFAULT_DATA_DIR = ".allot";

export interface StoreFlags {
  dataDir?: string;
  databaseUrl?: string;
}

export function storeOf({ dataDir, databaseUrl }: StoreFlags): StoreLocation {
  if (databaseUrl === undefined) return { dataDir: dataDir || DEFAULT_DATA_DIR };
  if (dataDir !== undefined) throw new UsageError("give --data-dir or --database-url, not both");
  // The URL is not repeated, since it may hold a password.
  if (!/^postgres(ql)?:\/\//.test(databaseUrl)) throw new UsageError("--database-url must start with postgres://");
  return { databaseUrl };
}
