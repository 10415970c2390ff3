import { createHash } from "node:crypto";
import { Refusal } from "../../../lib/base/refusal.js";
import { messageOf, plural, quote, shorten } from "../../../lib/base/text.js";
import { ASKED, type Clone } from "../../../lib/git/clone.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { asCause } from "../../../lib/model/cause.js";
import { isHash, shortHash } from "../../../lib/model/git-names.js";
import { type Commit, DEFAULT_BRANCH, type RepoDefinition, type Sighting } from "../../../lib/model/repo/repo.js";
import { joinWindows, windowOf } from "../../../lib/policy/window.js";
import { SideBranches } from "./side-branches.js";
import { type Reading, TaskSets } from "./task-sets.js";

const LOG_FORMAT = "--format=%H%x00%P%x00%ct%x00%an%x00%s";

/** The scheduler's copy of one repo, and what can be read from it. */
export class Mirror {
  readonly taskSets: TaskSets;
  private readonly sideBranches: SideBranches;
  /** By branch. */
  private heads = new Map<string, string>();
  private branch: string;
  /** By a hash, since one clone cannot have both `release` and `release/1`. */
  private readonly localRef: string;

  constructor(
    readonly repo: RepoDefinition,
    private readonly clone: Clone,
    private readonly signal: AbortSignal,
  ) {
    this.branch = repo.branch || DEFAULT_BRANCH;
    this.localRef = `refs/heads/followed-${createHash("sha256").update(this.branch).digest("hex").slice(0, 12)}`;
    this.taskSets = new TaskSets(repo, clone);
    this.sideBranches = new SideBranches(repo.branches ?? [], clone, signal);
  }

  /** Never fails. If the remote cannot be reached, it reads what was fetched before. */
  look(): Promise<Sighting> {
    const { clone, repo } = this;
    return clone.inTurn(async () => {
      const sighting: Sighting = { problems: [] };
      try {
        if (!repo.branch) this.branch = sighting.branch = await this.defaultBranch();
        await clone.fetch(`refs/heads/${this.branch}`, this.localRef, this.signal);
        sighting.problems.push(...(await this.sideBranches.fetch(this.branch)));
        sighting.fetchedAt = Date.now();
      } catch (error) {
        const isGone = messageOf(error).includes("couldn't find remote ref");
        sighting.problems.push(
          isGone ? `the remote has no branch ${quote(this.branch)}` : `cannot fetch: ${messageOf(error)}`,
        );
      }
      await this.read(sighting).catch((error) => sighting.problems.push(`cannot read the clone: ${messageOf(error)}`));
      return sighting;
    });
  }

  /** The full hash of a commit, or of what a ref of the remote points to now. */
  async resolve(revision = `refs/heads/${this.branch}`): Promise<string> {
    const { clone } = this;
    const refuse = (error: unknown): never => {
      throw new Refusal("FAILED_PRECONDITION", `revision: cannot fetch ${quote(revision)}: ${messageOf(error)}`);
    };
    // Before its turn, which may be behind a fetch that hangs.
    const known = isHash(revision) ? await clone.find(revision) : undefined;
    if (known === revision) return revision;
    return clone.inTurn(async () => {
      const meanings = await this.meaningsOf(revision).catch((error) => (known ? [] : refuse(error)));
      if (meanings.length > 1) refuseAmbiguous(revision, meanings);
      const commit = isHash(revision) && meanings.length === 0 && (known ?? (await clone.find(revision)));
      if (commit) return commit;
      await clone.fetch(revision, ASKED, this.signal).catch(refuse);
      return (await clone.find(ASKED)) ?? refuseUnknown(revision);
    });
  }

  /** Takes a hash, or START..END, which holds its start but not its end. */
  async expand(range: string): Promise<string[]> {
    const find = async (hash: string): Promise<string> => (await this.clone.find(hash)) ?? refuseUnknown(hash);
    const [start = "", end] = await Promise.all(range.split("..").map(find));
    if (!end) return [start];
    const between = await this.lines(["rev-list", `--max-count=${BOUNDS.repoCommits + 2}`, end, `^${start}`, "--"]);
    if (between.length === 0)
      throw new Refusal("INVALID_ARGUMENT", `commits: ${quote(range)} does not end after it starts`);
    return [start, ...between.slice(1)];
  }

  /** The branch and the tag of that name, as far as the remote has them. */
  private async meaningsOf(name: string): Promise<string[]> {
    if (name.startsWith("refs/")) return [];
    const refs = [`refs/heads/${name}`, `refs/tags/${name}`];
    const found = await this.clone.remoteRefs(refs, this.signal);
    return refs.filter((ref) => found.has(ref));
  }

  private async defaultBranch(): Promise<string> {
    const usual = `refs/heads/${DEFAULT_BRANCH}`;
    const refs = await this.clone.remoteRefs([usual, "HEAD"], this.signal);
    return (!refs.has(usual) && /^refs\/heads\/(.+)/.exec(refs.get("HEAD") ?? "")?.[1]) || DEFAULT_BRANCH;
  }

  private async read(sighting: Sighting): Promise<void> {
    const head = await this.clone.find(this.localRef);
    if (!head) return;
    const sides = await this.sideBranches.list(this.branch);
    const windows = [await this.windowAt(head, this.localRef, BOUNDS.repoCommits)];
    for (const side of sides)
      windows.push(await this.windowAt(side.head, side.ref, Math.floor(BOUNDS.repoCommits / sides.length)));
    const heads = new Map([[this.branch, head], ...sides.map(({ branch, head }) => [branch, head] as const)]);
    await this.noteRewrites(heads, sighting);

    const window = sides.length > 0 ? joinWindows(windows) : windows.flat();
    const readings = await this.taskSets.at(window.map(({ hash }) => hash));
    sighting.commits = window.map((entry, index): Commit => ({ tasks: (readings[index] as Reading).tasks, ...entry }));
    sighting.heads = heads;

    // Old commits may well be from before the file was.
    const faulty = readings.flatMap(({ fault, isMissing }, index) =>
      fault && (!isMissing || [...heads.values()].includes(window[index]?.hash ?? "")) ? { fault, index } : [],
    );
    const [newest] = faulty;
    if (!newest) return;
    const others = faulty.length > 1 ? ` and ${plural(faulty.length - 1, "older commit")}` : "";
    sighting.problems.push(`no tasks at ${shortHash(window[newest.index]?.hash ?? "")}${others}: ${newest.fault}`);
  }

  private async windowAt(head: string, ref: string, most: number): Promise<Omit<Commit, "tasks">[]> {
    const list = ["rev-list", "--date-order", "--no-commit-header", `--max-count=${most}`, LOG_FORMAT];
    const log = await this.lines([...list, head, "--"]);
    return windowOf(log.map(entryOf), this.repo, Date.now(), await this.sightings(ref));
  }

  private async noteRewrites(heads: Map<string, string>, sighting: Sighting): Promise<void> {
    for (const [branch, head] of heads) {
      const before = this.heads.get(branch) ?? head;
      const lost = before === head ? [] : await this.lines(["rev-list", before, `^${head}`, "--"]);
      const push = `a force-push${branch === this.branch ? "" : ` of ${branch}`} from ${shortHash(before)} to ${shortHash(head)}`;
      if (lost.length > 0) sighting.rewrite = `${push} dropped ${plural(lost.length, "commit")}`;
    }
    this.heads = heads;
  }

  /** When each head was first fetched, from git's own log of the ref. */
  private async sightings(ref: string): Promise<Map<string, number>> {
    const walk = ["log", "--walk-reflogs", "--date=unix", "--format=%H %gd", `--max-count=${BOUNDS.repoCommits}`];
    const entries = await this.lines([...walk, ref, "--"]);
    return new Map(
      entries.map((line) => [line.split(" ")[0] ?? "", 1_000 * Number(/\{(\d+)\}$/.exec(line)?.[1] ?? 0)]),
    );
  }

  private async lines(args: readonly string[]): Promise<string[]> {
    return (await this.clone.git(args, { signal: this.signal })).toString().split("\n").filter(Boolean);
  }
}

function entryOf(line: string): Omit<Commit, "tasks" | "landedAt"> & { committedAt: number } {
  const [hash = "", parents = "", seconds, author = "", subject = ""] = line.split("\0");
  const brief = (text: string): string => shorten(asCause(text), BOUNDS.nameLength);
  return {
    hash,
    parents: parents.split(" ").filter(Boolean),
    committedAt: 1_000 * Number(seconds),
    author: brief(author),
    subject: brief(subject),
  };
}

function refuseUnknown(revision: string): never {
  throw new Refusal("NOT_FOUND", `the repo has no commit ${quote(revision)}`);
}

function refuseAmbiguous(revision: string, meanings: readonly string[]): never {
  const why = `${quote(revision)} is ambiguous, as both a branch and a tag`;
  throw new Refusal("INVALID_ARGUMENT", `revision: ${why}; give ${meanings.join(" or ")}`);
}
