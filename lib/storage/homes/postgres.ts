import { sql } from "kysely";
import { BytesLost } from "../../base/refusal.js";
import { BOUNDS } from "../../model/bounds.js";
import type { Database } from "../../store/schema.js";
import { inGroupsOf } from "../../transport/bytes.js";
import type { Home, PartRange } from "./home.js";

/** A row for each MiB of a part, as the first release kept files. */
export class PostgresHome implements Home {
  constructor(private readonly db: Database) {}

  async put(name: string, pieces: readonly Uint8Array[]): Promise<void> {
    const rows: { upload: string; position: number; data: Buffer }[] = [];
    for await (const chunk of inGroupsOf(BOUNDS.fileChunkBytes, pieces))
      rows.push({ upload: name, position: rows.length * BOUNDS.fileChunkBytes, data: Buffer.concat(chunk) });
    await this.db.insertInto("file_chunks").values(rows).execute();
  }

  async *get({ name, start, size }: PartRange): AsyncGenerator<Uint8Array> {
    for (let at = start; at < start + size; ) {
      const within = at % BOUNDS.fileChunkBytes;
      const { rows } = await sql<{ data: Uint8Array }>`
        select substring(data from ${within + 1}::integer for ${start + size - at}::integer) as data
        from file_chunks where upload = ${name} and position = ${at - within}`.execute(this.db);
      const data = rows[0]?.data;
      if (!data?.length) throw new BytesLost(`the database lacks rows of ${name}`);
      at += data.length;
      yield data;
    }
  }

  async remove(name: string): Promise<void> {
    await this.db.deleteFrom("file_chunks").where("upload", "=", name).execute();
  }
}
