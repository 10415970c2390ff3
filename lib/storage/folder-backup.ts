// What the folder holds goes into a backup, part by part. The database's own share is among its rows, and S3's stays there.

import { sql } from "kysely";
import { BytesLost } from "../base/refusal.js";
import { BOUNDS } from "../model/bounds.js";
import type { Part, PartKeeper } from "../store/backup.js";
import { IS_REFERRED_TO } from "../store/retention.js";
import type { Database } from "../store/schema.js";
import { joined } from "../transport/bytes.js";
import { BLOB_AS_JSON, partsOf, wholeOf } from "./blobs.js";
import type { Home } from "./homes/home.js";
import { PostgresHome } from "./homes/postgres.js";

export async function* partsIn(
  folder: Home | undefined,
  snapshot: Database,
  onLost: (cause: string) => void,
): AsyncGenerator<Part> {
  const inFolder = snapshot.selectFrom("blobs").where("home", "=", "folder").where(IS_REFERRED_TO);
  const query = inFolder.select(BLOB_AS_JSON.as("blob")).orderBy("key").limit(BOUNDS.pageSize);
  for (let after: string | undefined = ""; after !== undefined; ) {
    const page = await query.where("key", ">", after).execute();
    after = page.at(-1)?.blob.key;
    for (const part of page.flatMap(({ blob }) => partsOf(wholeOf(blob)))) {
      if (!folder) throw new Error("logs and files are kept in a folder, so give the scheduler's --config");
      try {
        yield { name: part.name, data: await joined(folder.get(part)) };
      } catch (error) {
        if (!(error instanceof BytesLost)) throw error;
        onLost(error.message);
      }
    }
  }
}

/** Without a folder, the parts go into the database. */
export function partKeeper(folder: Home | undefined): PartKeeper {
  return {
    keep: ({ name, data }, db) => (folder ?? new PostgresHome(db)).put(name, [data]),
    async finish(db) {
      if (!folder) await sql`update blobs set home = 'postgres' where home = 'folder'`.execute(db);
    },
  };
}
