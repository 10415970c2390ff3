// Fetches contents into files. Each is checked against its hash before anyone is told of it.

import { createHash, type Hash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { type FileHandle, open, rm } from "node:fs/promises";
import pMap from "p-map";
import { inSlicesOf, sum } from "../base/collections.js";
import { BytesLost } from "../base/refusal.js";
import { messageOf } from "../base/text.js";
import { pauser } from "../files/local-files.js";
import { BOUNDS } from "../model/bounds.js";
import type { Content } from "../model/job/files.js";
import { Splitter, sha256Of } from "../transport/bytes.js";
import type { Connection } from "../transport/connection.js";
import { AllotError } from "../transport/errors.js";
import { Patience } from "../transport/patience.js";
import { getSigned } from "../transport/signed-request.js";
import { contentFromWire } from "../wire/files.js";
import { FileService } from "../wire/gen/allot/v1/file_service_pb.js";
import { TRANSFERS_AT_ONCE, type Transfer } from "./transfer.js";

const { method } = FileService;
/** Each time, the scheduler looks for a better copy. */
const MOST_SUSPICIONS = 3;

export interface Download extends Transfer {
  /** A path that is free, for a content to be written to. */
  newPath(): string;
  onArrival(content: Content, path: string): Promise<void> | void;
  /** For a content that cannot be had. Unless it throws, the others are still fetched. */
  onLost(sha256: string, cause: string): void;
}

export async function downloadContents(
  scheduler: Connection,
  hashes: readonly string[],
  download: Download,
): Promise<void> {
  const failed = new AbortController();
  const signal = download.signal ? AbortSignal.any([download.signal, failed.signal]) : failed.signal;
  let done = 0;
  const fetchSome = (some: string[]): Promise<void> => {
    const noteShare = (share: number): void => {
      done += share * some.length;
      download.onProgress?.(Math.min(1, done / hashes.length));
    };
    return new Fetch(scheduler.forBytes, new Set(some), { ...download, signal }, noteShare).run();
  };
  // All have stopped writing by the time that this returns.
  await pMap(inSlicesOf(BOUNDS.filesAtOnce, hashes), (some) => fetchSome(some).catch((error) => failed.abort(error)), {
    concurrency: TRANSFERS_AT_ONCE,
  });
  failed.signal.throwIfAborted();
}

/** A content of which only some has come. */
interface Begun {
  sha256: string;
  path: string;
  file: FileHandle;
  hash: Hash;
  offset: number;
}

/** As many contents as one request may name. After a break it goes on where it was. */
class Fetch {
  private begun?: Begun;
  private splitter = new Splitter<Content>([]);
  private totalBytes?: number;
  private suspect = "";
  private readonly suspicions = new Map<string, number>();
  private readonly pause = pauser();

  constructor(
    private readonly connection: Connection,
    private readonly pending: Set<string>,
    private readonly download: Download,
    private readonly noteShare: (share: number) => void,
  ) {}

  async run(): Promise<void> {
    const patience = new Patience(this.download);
    try {
      while (this.pending.size > 0) {
        try {
          await this.readFiles(patience);
        } catch (error) {
          const { code, message } = error instanceof AllotError ? error : { code: undefined, message: "" };
          const lost = /the hash ([0-9a-f]{64})/.exec(message)?.[1];
          if (lost && this.pending.has(lost)) await this.giveUp(lost, message);
          else if (error instanceof BytesLost || code === "FAILED_PRECONDITION") await this.distrust(messageOf(error));
          else if (code === "UNIMPLEMENTED") await this.downloadEach();
          else await patience.wait(error);
        }
      }
    } finally {
      await this.dropBegun();
    }
  }

  private async readFiles(patience: Patience): Promise<void> {
    const { signal } = this.download;
    const request = () => {
      const { begun, pending, suspect } = this;
      return begun ? { sha256: [begun.sha256], offset: BigInt(begun.offset) } : { sha256: [...pending], suspect };
    };
    for await (const { contents, data, source } of this.connection.stream(method.readFiles, request, signal)) {
      if (contents.length > 0) this.expect(contents.map(contentFromWire));
      for await (const bytes of source ? getSigned(source, signal) : [data]) {
        await this.take(bytes);
        if (bytes.length > 0) patience.noteSuccess();
      }
    }
  }

  /** From a scheduler of the first release, which does not say how large they are. */
  private async downloadEach(): Promise<void> {
    for (const sha256 of this.pending) {
      const request = () => ({ sha256, offset: this.begun?.offset });
      for await (const { data } of this.connection.stream(method.downloadFile, request, this.download.signal))
        await this.append(sha256, data);
      await this.finish(await this.append(sha256, new Uint8Array()));
    }
  }

  private expect(contents: Content[]): void {
    this.suspect = "";
    this.splitter = new Splitter(contents, this.begun?.offset);
    this.totalBytes ??= sum(contents, (content) => content.size);
  }

  private async take(bytes: Uint8Array): Promise<void> {
    for (const { item, data, isLast } of this.splitter.split(bytes)) {
      if (isLast && !this.begun) await this.writeWhole(item, data);
      else if (isLast) await this.finish(await this.append(item.sha256, data));
      else await this.append(item.sha256, data);
    }
    this.noteShare(bytes.length / (this.totalBytes || 1));
  }

  /** A small file costs a fraction as much without the thread pool. */
  private async writeWhole(content: Content, data: Uint8Array): Promise<void> {
    this.verify(content.sha256, sha256Of(data));
    const path = this.download.newPath();
    writeFileSync(path, data, { flag: "wx" });
    await this.arrive(content, path);
    await this.pause();
  }

  private async append(sha256: string, data: Uint8Array): Promise<Begun> {
    if (!this.begun) {
      const path = this.download.newPath();
      this.begun = { sha256, path, file: await open(path, "wx"), hash: createHash("sha256"), offset: 0 };
    }
    const writing = this.begun.file.writeFile(data);
    this.begun.hash.update(data);
    this.begun.offset += data.length;
    await writing;
    return this.begun;
  }

  private async finish({ sha256, path, file, hash, offset }: Begun): Promise<void> {
    this.verify(sha256, hash.digest("hex"));
    this.begun = undefined;
    await file.close();
    await this.arrive({ sha256, size: offset }, path);
  }

  private async arrive(content: Content, path: string): Promise<void> {
    this.pending.delete(content.sha256);
    await this.download.onArrival(content, path);
  }

  private verify(wanted: string, found: string): void {
    if (wanted === found) return;
    this.suspect = wanted;
    throw new BytesLost(`the file with the hash ${wanted} arrives with other content`);
  }

  private async distrust(cause: string): Promise<void> {
    this.suspect ||= this.splitter.current?.sha256 ?? "";
    const count = (this.suspicions.get(this.suspect) ?? 0) + 1;
    this.suspicions.set(this.suspect, count);
    if (count <= MOST_SUSPICIONS) await this.dropBegun();
    else if (this.pending.has(this.suspect)) await this.giveUp(this.suspect, cause);
    else throw new AllotError("DATA_LOSS", cause);
  }

  private async giveUp(sha256: string, cause: string): Promise<void> {
    this.pending.delete(sha256);
    await this.dropBegun();
    this.download.onLost(sha256, cause);
  }

  private async dropBegun(): Promise<void> {
    const { begun } = this;
    this.begun = undefined;
    if (begun) await begun.file.close().finally(() => rm(begun.path, { force: true }));
  }
}
