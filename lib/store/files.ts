import { createHash, randomUUID } from "node:crypto";
import { sql } from "kysely";
import { BOUNDS } from "../model/bounds.js";
import type { Lease, Statement } from "./lease.js";
import type { Database } from "./schema.js";

/** The contents of files, by their hashes. They are written beside the group commits, which they must not hold up. */
export class FileStore {
  constructor(
    private readonly db: Database,
    private readonly lease: Lease,
  ) {}

  /** Those that are there count as used now, so that they are still there for the job that is about to name them. */
  async missing(hashes: readonly string[]): Promise<string[]> {
    if (hashes.length === 0) return [];
    const isNamed = sql<boolean>`sha256 = any(${hashes})`;
    const stale = sql`select sha256 from files where ${isNamed} for update skip locked`;
    await this.lease.write([sql`update files set used_at = now() from leader where sha256 in (${stale})`], this.db);
    const stored = await this.db.selectFrom("files").select("sha256").where(isNamed).execute();
    const found = new Set(stored.map((file) => file.sha256));
    return hashes.filter((sha256) => !found.has(sha256));
  }

  /** By one of the jobs, or by a job whose outcome one of them took. */
  async isUsedBy(sha256: string, jobIds: readonly string[]): Promise<boolean> {
    const uses = this.db.selectFrom("file_uses").select("job_id").where("sha256", "=", sha256);
    const sharers = sql`select from attempts where origin_job_id = file_uses.job_id and job_id = any(${jobIds})`;
    const isTheirs = sql<boolean>`(job_id = any(${jobIds}) or exists (${sharers}))`;
    return (await uses.where(isTheirs).limit(1).execute()).length > 0;
  }

  begin(): Upload {
    return new Upload((statements) => this.lease.write(statements, this.db));
  }

  /** The bytes from the offset to the end of their chunk: empty at the end of the file, and undefined without one. */
  async read(sha256: string, offset: number): Promise<Uint8Array | undefined> {
    const within = offset % BOUNDS.fileChunkBytes;
    const { rows } = await sql<{ data: Uint8Array | null }>`
      select data from files left join file_chunks chunk on chunk.upload = files.upload and position = ${offset - within}::bigint
      where sha256 = ${sha256}`.execute(this.db);
    return rows[0] && (rows[0].data ?? new Uint8Array()).subarray(within);
  }
}

/** The hash is worked out here, so nobody can store one content under another's name. */
export class Upload {
  size = 0;
  private readonly id = randomUUID();
  private readonly hash = createHash("sha256");
  private gathered: Uint8Array[] = [];
  private written = 0;

  constructor(private readonly write: (statements: Statement[]) => Promise<void>) {}

  async append(data: Uint8Array): Promise<void> {
    this.hash.update(data);
    this.gathered.push(data);
    this.size += data.length;
    while (this.size - this.written > BOUNDS.fileChunkBytes) await this.write([this.nextChunk()]);
  }

  /** If the content was there already, these chunks are dropped. */
  async finish(): Promise<string> {
    const sha256 = this.hash.digest("hex");
    await this.write([
      this.nextChunk(),
      sql`insert into files select ${sha256}, ${this.id}, now() from leader
          on conflict (sha256) do update set used_at = now()`,
    ]);
    const isSpare = sql`not exists (select from files where upload = ${this.id})`;
    await this.write([sql`delete from file_chunks using leader where upload = ${this.id} and ${isSpare}`]);
    return sha256;
  }

  private nextChunk(): Statement {
    const all = Buffer.concat(this.gathered);
    const [position, data] = [this.written, all.subarray(0, BOUNDS.fileChunkBytes)];
    this.gathered = [all.subarray(data.length)];
    this.written += data.length;
    return sql`insert into file_chunks (upload, position, data) select ${this.id}, ${position}, ${data} from leader`;
  }
}
