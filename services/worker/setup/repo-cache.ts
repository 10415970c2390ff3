import { existsSync } from "node:fs";
import { rename } from "node:fs/promises";
import { join } from "node:path";
import { unlessAborted } from "../../../lib/base/async.js";
import { messageOf } from "../../../lib/base/text.js";
import { ASKED, Clone } from "../../../lib/git/clone.js";
import type { Remote } from "../../../lib/git/remote.js";
import { shortHash } from "../../../lib/model/git-names.js";
import type { Checkout } from "../../../lib/model/repo/repo.js";
import type { SetupLog } from "./setup-log.js";
import { stampOf } from "./stamp.js";

const EVERY_REF = ["+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*"];

/** A worker's copy of one repo, with all its branches and tags. It is used only as the worker itself left it. */
export class RepoCache {
  readonly remote: Remote;
  private readonly clone: Clone;
  /** Where a new copy is made, so that the old one is kept if that fails. */
  private readonly draft: Clone;
  private stamp?: string;
  /** When the last fetch that succeeded began. */
  private freshAt = 0;

  constructor(folder: string, url: string) {
    [this.clone, this.draft] = [new Clone(folder, url), new Clone(`${folder}-new`, url)];
    this.remote = this.clone.remote;
  }

  /** Gives an empty directory a `.git` that has the commit. Nothing in it is shared with the cache. */
  cloneInto(cwd: string, checkout: Checkout, log: SetupLog): Promise<void> {
    const askedAt = performance.now();
    const turn = this.clone.inTurn(async () => {
      log.signal.throwIfAborted();
      const isIntact = this.stamp === (await stampOf(this.clone.folder));
      if (!isIntact) this.stamp = undefined;
      if (!isIntact || !(await this.update(checkout, askedAt, log))) await this.replace(checkout, log);
      await this.copyTo(cwd, checkout.commit, log.signal);
    });
    return unlessAborted(turn, log.signal);
  }

  /** The next task gets a new copy. */
  distrust(): void {
    this.stamp = undefined;
  }

  /** Returns whether it has the commit. Tasks that waited together share one fetch. */
  private async update(checkout: Checkout, askedAt: number, log: SetupLog): Promise<boolean> {
    const { clone } = this;
    const { signal } = log;
    const startedAt = performance.now();
    try {
      if (this.freshAt < askedAt) {
        const flags = ["--quiet", "--prune", "--update-shallow", "--no-write-fetch-head"];
        // In packs, the copy stays a few files.
        await clone.git(["-c", "fetch.unpackLimit=1", "fetch", ...flags, "--", this.remote.url, ...EVERY_REF], {
          signal,
        });
        if (this.stamp !== (await stampOf(clone.folder))) await followHead(clone, signal);
        this.freshAt = startedAt;
      }
      await obtain(clone, checkout, signal);
      return true;
    } catch (error) {
      signal.throwIfAborted();
      const hasCommit = (await clone.find(checkout.commit)) !== undefined;
      if (hasCommit) log.note(`cannot fetch, so branches and tags may be out of date: ${messageOf(error)}`);
      return hasCommit;
    } finally {
      if (this.stamp) this.stamp = await stampOf(clone.folder);
    }
  }

  private async replace(checkout: Checkout, { signal }: SetupLog): Promise<void> {
    const { clone, draft } = this;
    const startedAt = performance.now();
    await draft.remove();
    await draft.makeFolder();
    await draft
      .git(["clone", "--quiet", "--bare", "--no-local", "--template=", "--", this.remote.url, "."], { signal })
      .catch((error) => refuse(checkout, messageOf(error)));
    await clone.remove();
    await rename(draft.folder, clone.folder);
    try {
      this.freshAt = startedAt;
      await obtain(clone, checkout, signal);
    } finally {
      this.stamp = await stampOf(clone.folder);
    }
  }

  private async copyTo(cwd: string, commit: string, signal: AbortSignal): Promise<void> {
    const { folder } = this.clone;
    const git = (...args: string[]): Promise<Buffer> => this.remote.git(args, { cwd, signal });
    await git("clone", "--quiet", "--no-checkout", "--no-hardlinks", "--origin=origin", "--", folder, ".");
    // From a shallow repo, git copies only what the branches reach.
    if (existsSync(join(folder, "shallow"))) await git("fetch", "--quiet", "--update-shallow", "origin", commit);
    if (this.stamp !== (await stampOf(folder))) throw new Error("this worker's copy of the repo changed while in use");
  }
}

/** A fetch does not notice a new default branch. */
async function followHead(clone: Clone, signal: AbortSignal): Promise<void> {
  const head = (await clone.remoteRefs(["HEAD"], signal)).get("HEAD");
  if (head?.startsWith("refs/heads/")) await clone.git(["symbolic-ref", "HEAD", head], { signal });
}

/** The commit may be on no branch, as that of a pull request is. */
async function obtain(clone: Clone, checkout: Checkout, signal: AbortSignal): Promise<void> {
  const faults: string[] = [];
  for (const ref of [...checkout.refs, undefined]) {
    if (await clone.find(checkout.commit)) return;
    if (ref) await clone.fetch(ref, ASKED, signal).catch((error) => faults.push(messageOf(error)));
  }
  refuse(checkout, faults[0] ?? "the remote does not have it");
}

function refuse({ commit }: Checkout, why: string): never {
  throw new Error(`cannot fetch commit ${shortHash(commit)}: ${why}`);
}
