import { mkdirSync } from "node:fs";
import { rm } from "node:fs/promises";
import { type Deferred, deferred, unlessAborted } from "../../../lib/base/async.js";
import { quote } from "../../../lib/base/text.js";
import { pauser } from "../../../lib/files/local-files.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import type { Content, TaskFile } from "../../../lib/model/job/files.js";
import { type Download, downloadContents } from "../../../lib/transfer/download.js";
import type { Transfer } from "../../../lib/transfer/transfer.js";
import { copyTo, layOut, type Target } from "../../../lib/transfer/tree.js";
import type { Connection } from "../../../lib/transport/connection.js";
import { stampOfFile } from "./stamp.js";

/** What even an empty file takes of a disk. */
const BLOCK_BYTES = 4_096;
const MOST_SPOILINGS = 2;

interface Cached extends Content {
  path: string;
  stamp: string;
}

/** Downloads each content once, for all the tasks of this worker. */
export class FileCache {
  /** By hash, the least recently used first. */
  private readonly cached = new Map<string, Cached>();
  /** By hash: the download that it is part of. */
  private readonly coming = new Map<string, Deferred>();
  /** What each task that is being set up still lacks. None of that is dropped to make room. */
  private readonly wanted = new Set<ReadonlyMap<string, unknown>>();
  private bytes = 0;
  private count = 0;

  constructor(
    private readonly connection: Connection,
    private readonly folder: string,
  ) {}

  /** A task gets copies, so that what it does to them stays its own affair. */
  place(files: readonly TaskFile[], directory: string, transfer: Transfer & { signal: AbortSignal }): Promise<void> {
    return layOut(directory, files, async (targets) => {
      const lacking = new Map(targets);
      const onLost = (sha256: string, cause: string): never => {
        throw new Error(`${quote(files.find((file) => file.sha256 === sha256)?.path ?? "")}: ${cause}`);
      };
      this.wanted.add(lacking);
      try {
        for (let spoilings = 0; lacking.size > 0; ) {
          await this.fetch([...lacking.keys()], { ...transfer, onLost });
          if (!(await this.copyOut(lacking, transfer.signal)) && ++spoilings > MOST_SPOILINGS)
            throw new Error("something keeps changing this worker's cache of files");
        }
      } finally {
        this.wanted.delete(lacking);
        this.trim();
      }
    });
  }

  /** What another task is fetching is waited for. If that task fails or is stopped, it is still missing afterwards. */
  private async fetch(
    hashes: readonly string[],
    transfer: Transfer & Pick<Download, "onLost"> & { signal: AbortSignal },
  ): Promise<void> {
    const others = new Set(hashes.flatMap((sha256) => this.coming.get(sha256)?.promise ?? []));
    const own = hashes.filter((sha256) => !this.cached.has(sha256) && !this.coming.has(sha256));
    const download = deferred();
    for (const sha256 of own) this.coming.set(sha256, download);
    try {
      mkdirSync(this.folder, { recursive: true });
      const newPath = (): string => `${this.folder}/${++this.count}`;
      await downloadContents(this.connection, own, {
        ...transfer,
        newPath,
        onArrival: (content, path) => this.add(content, path),
      });
    } finally {
      for (const sha256 of own) this.coming.delete(sha256);
      download.resolve();
    }
    await unlessAborted(Promise.all(others), transfer.signal);
  }

  /** Returns false if any had been touched since it was downloaded. Those are dropped, and stay lacking. */
  private async copyOut(lacking: Map<string, readonly Target[]>, signal: AbortSignal): Promise<boolean> {
    const pause = pauser();
    let isSound = true;
    for (const [sha256, targets] of lacking) {
      const file = this.cached.get(sha256);
      if (!file) continue;
      const isIntact = (): boolean => stampOfFile(file.path) === file.stamp;
      try {
        for (const target of isIntact() ? targets : []) await copyTo(target, file.path, file.size).then(pause);
      } catch (error) {
        if (isIntact()) throw error;
      }
      signal.throwIfAborted();
      if (isIntact()) {
        lacking.delete(sha256);
        if (this.cached.get(sha256) === file && this.cached.delete(sha256)) this.cached.set(sha256, file);
      } else {
        isSound = false;
        this.drop(file);
      }
    }
    return isSound;
  }

  private add(content: Content, path: string): void {
    this.cached.set(content.sha256, { ...content, path, stamp: stampOfFile(path) });
    this.bytes += content.size + BLOCK_BYTES;
  }

  private drop(file: Cached): void {
    if (this.cached.get(file.sha256) !== file) return;
    this.cached.delete(file.sha256);
    this.bytes -= file.size + BLOCK_BYTES;
    void rm(file.path, { force: true, recursive: true }).catch(() => {});
  }

  private trim(): void {
    for (const file of this.cached.values()) {
      if (this.bytes <= BOUNDS.fileCacheBytes) return;
      if (![...this.wanted].some((lacking) => lacking.has(file.sha256))) this.drop(file);
    }
  }
}
