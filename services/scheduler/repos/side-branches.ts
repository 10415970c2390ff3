import { compareText, messageOf, quote } from "../../../lib/base/text.js";
import type { Clone } from "../../../lib/git/clone.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { matchesRef } from "../../../lib/model/git-names.js";

const HEADS = "refs/heads/";
/** Names are escaped in it, since one clone cannot have both `release` and `release/1`. */
const FOLDER = `${HEADS}side/`;

const localRefOf = (branch: string): string => FOLDER + encodeURIComponent(branch);

/** The branches that a repo follows beside its main line. The clone remembers them for when the remote is away. */
export class SideBranches {
  constructor(
    private readonly patterns: readonly string[],
    private readonly clone: Clone,
    private readonly signal: AbortSignal,
  ) {}

  /** Returns the problems. */
  async fetch(mainLine: string): Promise<string[]> {
    const { patterns, clone, signal } = this;
    if (patterns.length === 0) return [];
    const listed = await clone.remoteRefs(
      patterns.map((pattern) => HEADS + pattern),
      signal,
    );
    const remote = new Map([...listed].map(([ref, hash]) => [ref.slice(HEADS.length), hash]));
    const problems = patterns
      .filter((it) => !it.includes("*") && !remote.has(it))
      .map((it) => `the remote has no branch ${quote(it)}`);
    const matching = this.inOrder(remote.keys(), mainLine);
    if (matching.length > BOUNDS.branches)
      problems.push(`${matching.length} branches match, and only the first ${BOUNDS.branches} are followed`);

    const [wanted, local] = [matching.slice(0, BOUNDS.branches), await this.local()];
    for (const branch of local.keys())
      if (!wanted.includes(branch)) await clone.git(["update-ref", "-d", localRefOf(branch)], { signal });
    for (const branch of wanted.filter((it) => local.get(it) !== remote.get(it))) {
      await clone.fetch(HEADS + branch, localRefOf(branch), signal).catch((error) => {
        problems.push(`cannot fetch ${quote(branch)}: ${messageOf(error)}`);
      });
    }
    return problems;
  }

  /** Those that have been fetched. */
  async list(mainLine: string): Promise<{ branch: string; ref: string; head: string }[]> {
    if (this.patterns.length === 0) return [];
    const local = await this.local();
    return this.inOrder(local.keys(), mainLine).map((branch) => ({
      branch,
      ref: localRefOf(branch),
      head: local.get(branch) ?? "",
    }));
  }

  /** By pattern, and then the highest version first. */
  private inOrder(branches: Iterable<string>, mainLine: string): string[] {
    const padded = (name: string): string => name.replace(/\d+/g, (digits) => digits.padStart(20, "0"));
    const all = [...branches].filter((it) => it !== mainLine).sort((a, b) => compareText(padded(b), padded(a)));
    return [...new Set(this.patterns.flatMap((pattern) => all.filter((branch) => matchesRef(pattern, branch))))];
  }

  private async local(): Promise<Map<string, string>> {
    return new Map([...(await this.clone.localRefs(FOLDER))].map(([name, hash]) => [decodeURIComponent(name), hash]));
  }
}
