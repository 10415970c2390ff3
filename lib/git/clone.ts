import { mkdir, rm } from "node:fs/promises";
import { messageOf } from "../base/text.js";
import { matchesRef } from "../model/git-names.js";
import { type GitOptions, Remote } from "./remote.js";

/** For what is fetched on request. It is no branch, since an annotated tag is not a commit. */
export const ASKED = "refs/allot/asked";
const OTHER_HASH = /mismatched algorithms|object format/;

/** A bare copy of a remote. */
export class Clone {
  readonly remote: Remote;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    readonly folder: string,
    url: string,
  ) {
    this.remote = new Remote(url);
  }

  /** Git's locks make one of two fetches at once fail, so those who fetch take turns. */
  inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.queue.then(work);
    this.queue = result.catch(() => {});
    return result;
  }

  /** Takes a ref that has been checked, and keeps it under a local one. */
  async fetch(ref: string, as: string, signal?: AbortSignal): Promise<void> {
    const flags = ["--quiet", "--no-tags", "--no-write-fetch-head", "--update-shallow"];
    const fetch = ["-c", "core.logAllRefUpdates=true", "fetch", ...flags, "--", this.remote.url, `+${ref}:${as}`];
    await this.init([], signal);
    await this.git(fetch, { signal }).catch(async (error) => {
      if (!OTHER_HASH.test(messageOf(error))) throw error;
      const own = (await this.git(["rev-parse", "--show-object-format"])).toString().trim();
      await this.remove();
      await this.init([`--object-format=${own === "sha1" ? "sha256" : "sha1"}`], signal);
      await this.git(fetch, { signal });
    });
  }

  /** Which of these refs, in which * stands for any text, the remote has now. Each is with its hash, or HEAD with its branch. */
  async remoteRefs(refs: readonly string[], signal?: AbortSignal): Promise<Map<string, string>> {
    await this.makeFolder();
    const listing = await this.git(["--git-dir=.", "ls-remote", "--symref", "--", this.remote.url, ...refs], {
      signal,
    });
    const lines = listing.toString().matchAll(/^(?:ref: )?(\S+)\t(\S+)$/gm);
    return new Map(
      [...lines]
        .reverse()
        .flatMap(([, target = "", ref = ""]) => (refs.some((it) => matchesRef(it, ref)) ? [[ref, target]] : [])),
    );
  }

  /** The copy's refs in a folder of refs, by the rest of their names. */
  async localRefs(folder: string): Promise<Map<string, string>> {
    const listing = await this.git(["--git-dir=.", "for-each-ref", "--format=%(refname) %(objectname)", folder]);
    return new Map(
      [...listing.toString().matchAll(/^(\S+) (\S+)$/gm)].map(([, ref = "", hash = ""]) => [
        ref.slice(folder.length),
        hash,
      ]),
    );
  }

  /** The full hash, if the copy has such a commit. */
  async find(revision: string): Promise<string | undefined> {
    const asked = ["--git-dir=.", "rev-parse", "--quiet", "--verify", "--end-of-options", `${revision}^{commit}`];
    return (await this.git(asked).catch(() => undefined))?.toString().trim();
  }

  git(args: readonly string[], options?: Partial<GitOptions>): Promise<Buffer> {
    return this.remote.git(args, { cwd: this.folder, ...options });
  }

  remove(): Promise<void> {
    return rm(this.folder, { recursive: true, force: true });
  }

  async makeFolder(): Promise<void> {
    await mkdir(this.folder, { recursive: true, mode: 0o700 });
  }

  private async init(flags: readonly string[], signal?: AbortSignal): Promise<void> {
    await this.makeFolder();
    await this.git(["init", "--bare", "--quiet", ...flags], { signal });
  }
}
