import { join } from "node:path";
import type { Ending } from "../../../lib/agent/stop.js";
import { messageOf } from "../../../lib/base/text.js";
import type { GitOptions } from "../../../lib/git/remote.js";
import { isPath, PROTOCOLS, redactUrl, shortHash } from "../../../lib/model/git-names.js";
import type { Checkout } from "../../../lib/model/repo/repo.js";
import { RepoCache } from "./repo-cache.js";
import type { SetupLog } from "./setup-log.js";

type Git = (args: readonly string[], options?: Partial<GitOptions>) => Promise<Buffer>;

/** Gives tasks what a plain clone would, from a cache of each repo that this worker has met. */
export class Checkouts {
  private readonly caches = new Map<string, RepoCache>();

  constructor(private readonly folder: string) {}

  /** Fills an empty directory. Returns an ending if the patch does not apply, which is no fault of the worker's. */
  async make(checkout: Checkout, cwd: string, log: SetupLog): Promise<Ending | undefined> {
    const { url, commit, patch } = checkout;
    const cache = this.caches.get(url) ?? new RepoCache(join(this.folder, String(this.caches.size)), url);
    this.caches.set(url, cache);
    const { remote } = cache;
    const git: Git = (args, options) => remote.git(args, { cwd, signal: log.signal, ...options });

    try {
      await log.step(`checking out ${shortHash(commit)} of ${redactUrl(remote.url)}`, async () => {
        await cache.cloneInto(cwd, checkout, log);
        // A query may be a token.
        await git(["remote", "set-url", "--", "origin", remote.url.replace(/^(https?:[^?]*)\?.*/s, "$1")]);
        await prepareLfs(git, commit, log);
        await git(["checkout", "--quiet", "--detach", commit, "--"]);
      });
    } catch (error) {
      // A disk can damage a file without changing its stamp.
      if (/corrupt|inflate|unable to read|bad (tree )?object|not a tree/.test(messageOf(error))) cache.distrust();
      throw error;
    }

    const fault = patch && (await git(["apply", "--index", "-"], { input: patch }).then(() => "", messageOf));
    log.signal.throwIfAborted();
    if (fault) return { outcome: "Failed", cause: `the patch does not apply: ${fault}` };
    if (checkout.submodules) await addSubmodules(git, url, log);
    return undefined;
  }
}

/** The checkout then fetches the large files, whether or not `git lfs install` was ever run on this machine. */
async function prepareLfs(git: Git, commit: string, log: SetupLog): Promise<void> {
  const succeeds = (...args: string[]): Promise<boolean> => git(args).then(Boolean, () => false);
  if (!(await succeeds("grep", "--quiet", "filter=lfs", commit, "--", "*.gitattributes"))) return;
  if (!(await succeeds("lfs", "install", "--local", "--skip-repo")) && !log.signal.aborted)
    log.note("this worker has no git-lfs, so it cannot fetch the files that are in Git LFS");
}

/** A commit from another machine may not name this one's folders. */
async function addSubmodules(git: Git, url: string, log: SetupLog): Promise<void> {
  const isLocal = isPath(url) || url.startsWith("file:");
  const protocols = PROTOCOLS.filter((protocol) => isLocal || protocol !== "file");
  const update = ["submodule", "--quiet", "update", "--init", "--recursive", "--jobs=4"];
  await log.step("fetching its submodules", () => git(update, { protocols }));
}
