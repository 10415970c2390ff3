import { join } from "node:path";
import type { Ending } from "../../lib/agent/stop.js";
import { messageOf } from "../../lib/base/text.js";
import { Clone } from "../../lib/git/clone.js";
import { shortHash } from "../../lib/model/git-names.js";
import type { Checkout } from "../../lib/model/repo/repo.js";

/** Keeps a clone of each repo that this worker has met, and makes tasks' checkouts from it. */
export class Checkouts {
  private readonly clones = new Map<string, Clone>();

  constructor(private readonly folder: string) {}

  /** Fills an empty directory. Returns an ending if the patch does not apply, which is no fault of the worker's. */
  async make({ url, refs, commit, patch }: Checkout, cwd: string, signal: AbortSignal): Promise<Ending | undefined> {
    const clone = this.clones.get(url) ?? new Clone(join(this.folder, String(this.clones.size)), url);
    this.clones.set(url, clone);
    await clone.inTurn(async () => {
      await obtain(clone, refs, commit, signal);
      // Its objects are hard links, so this is quick, and works inside a container too.
      await clone.git(["clone", "--quiet", "--no-checkout", "--", clone.folder, "."], { cwd, signal });
    });
    await clone.git(["checkout", "--quiet", "--detach", commit, "--"], { cwd, signal });
    if (!patch) return undefined;
    return clone.git(["apply", "--index", "-"], { cwd, input: patch, signal }).then(
      () => undefined,
      (error): Ending => ({ outcome: "Failed", cause: `the patch does not apply: ${messageOf(error)}` }),
    );
  }
}

async function obtain(clone: Clone, refs: readonly string[], commit: string, signal: AbortSignal): Promise<void> {
  const faults: string[] = [];
  for (const [index, ref] of [...refs, undefined].entries()) {
    if (await clone.find(commit)) return;
    if (ref) await clone.fetch(ref, `fetched-${index}`, signal).catch((error) => faults.push(messageOf(error)));
  }
  throw new Error(`cannot fetch commit ${shortHash(commit)}: ${faults[0] ?? "the remote does not have it"}`);
}
