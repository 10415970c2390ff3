import { sql } from "kysely";
import pMap from "p-map";
import { sum } from "../base/collections.js";
import type { StoredByClass } from "../model/config/quota.js";
import { STORAGE_KINDS, type StorageKind, type StoredBytes } from "../model/config/storage.js";
import { UNLESS_BACKING_UP } from "../store/backup.js";
import type { Store } from "../store/database.js";
import type { Lease } from "../store/lease.js";
import { IS_REFERRED_TO } from "../store/retention.js";
import { BLOB_AS_JSON, type Blob, Blobs } from "./blobs.js";
import { ClassBytes } from "./class-bytes.js";
import { FileStore } from "./files.js";
import type { Homes } from "./homes/homes.js";
import { PostgresHome } from "./homes/postgres.js";
import { LogReader } from "./log-reader.js";
import { LogWriter } from "./log-writer.js";

const BLOBS_A_STEP = 200;
const REMOVALS_AT_ONCE = 2;

/** The bytes of logs and files, for one term. None of it goes through the group commit. */
export class Storage {
  readonly blobs: Blobs;
  readonly files: FileStore;
  readonly logs: LogReader;
  readonly logWriter: LogWriter;
  /** As last counted, with what has been added since. */
  totals: StoredBytes[] = [];
  readonly classBytes = new ClassBytes();
  private room = Number.POSITIVE_INFINITY;

  constructor(store: Pick<Store, "reader" | "bulk">, lease: Lease, homes: Homes, failed: (cause: string) => void) {
    const byKind = { ...homes.byKind, postgres: new PostgresHome(store.bulk) };
    const added = (blob: Blob): void => {
      this.add(blob);
      if (blob.className !== null) this.classBytes.add(blob.className, blob.size);
    };
    this.blobs = new Blobs(store.reader, lease, { ...homes, byKind }, { added, failed });
    this.files = new FileStore(this.blobs);
    this.logs = new LogReader(this.blobs);
    this.logWriter = new LogWriter(this.blobs);
  }

  get current(): StorageKind {
    return this.blobs.homes.current;
  }

  get stored(): StoredByClass {
    const total = sum(this.totals, ({ logBytes, fileBytes }) => logBytes + fileBytes);
    return { room: this.room, total, byClass: this.classBytes.byClass };
  }

  /** All that `stored` gives. */
  async countForQuotas(): Promise<void> {
    await Promise.all([this.count(), this.classBytes.countIfDue(this.blobs.db)]);
    const disk = await this.blobs.homes.byKind[this.current]?.disk?.();
    // A disk that others have filled is an outage, which no class is to blame for.
    this.room = disk ? Math.max(this.stored.total + disk.free, Math.floor(disk.size / 2)) : Number.POSITIVE_INFINITY;
  }

  /** What failed uploads may have left until its collection is not known, and is not counted. */
  async count(): Promise<StoredBytes[]> {
    const { rows } = await sql<Pick<Blob, "home" | "kind" | "size">>`
      select home, kind, sum(size)::float8 as size from blobs
      where check_at is null or ${IS_REFERRED_TO} group by home, kind
      union all select 'postgres', 'logs', sum(length(data)) from output where blob is null having count(*) > 0
    `.execute(this.blobs.db);
    const homes = STORAGE_KINDS.filter((home) => home === this.current || rows.some((row) => row.home === home));
    this.totals = homes.map((home) => ({ home, logBytes: 0, fileBytes: 0 }));
    for (const row of rows) this.add(row);
    return this.totals;
  }

  /** Removes the blobs that are due a check and that nothing refers to. Nothing can come to refer to those any more. */
  async collect(signal: AbortSignal): Promise<void> {
    const { blobs } = this;
    const reachable = STORAGE_KINDS.filter((home) => blobs.homes.byKind[home]);
    const isDue = sql<boolean>`check_at < now() and home = any(${reachable})`;
    const inUse = sql`select key from blobs where ${isDue} and ${IS_REFERRED_TO} for update skip locked`;
    await blobs.record([sql`update blobs set check_at = null from leader where key in (${inUse})`]);
    const due = blobs.db.selectFrom("blobs").select(BLOB_AS_JSON.as("blob")).where(isDue).limit(BLOBS_A_STEP);
    while (!signal.aborted) {
      const garbage = await due.where(sql<boolean>`not ${IS_REFERRED_TO} and ${UNLESS_BACKING_UP}`).execute();
      if (garbage.length === 0) return;
      await pMap(garbage, ({ blob }) => blobs.remove(blob), { concurrency: REMOVALS_AT_ONCE });
    }
  }

  private add({ home, kind, size }: Pick<Blob, "home" | "kind" | "size">): void {
    const total = this.totals.find((it) => it.home === home);
    if (total) total[kind === "logs" ? "logBytes" : "fileBytes"] += size;
  }
}
