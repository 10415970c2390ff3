import { createHash } from "node:crypto";
import { join } from "node:path";
import { after, deferred } from "../../../lib/base/async.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import type { Core } from "../../../lib/core/core.js";
import { Clone } from "../../../lib/git/clone.js";
import type { RepoDefinition } from "../../../lib/model/repo/repo.js";
import { Mirror } from "./mirror.js";

interface Follower {
  mirror: Mirror;
  clone: Clone;
  stop: AbortController;
  /** Resolves once the core has been told of its first look. */
  seen: Promise<void>;
}

/** Polls each of the core's repos with git, beside the loop, and tells the core what it sees. */
export class Followers {
  private readonly byName = new Map<string, Follower>();
  private isClosed = false;

  constructor(
    private readonly folder: string,
    private readonly run: (command: (core: Core) => void) => Promise<void>,
  ) {}

  /** Follows what the core has, and nothing else. */
  sync({ repos }: Core): void {
    for (const [name, { mirror, clone, stop }] of this.byName) {
      const definition = repos.get(name)?.stored.definition;
      if (definition === mirror.repo) continue;
      stop.abort();
      this.byName.delete(name);
      if (definition?.url === mirror.repo.url) this.follow(definition, clone);
      else void clone.inTurn(() => clone.remove()).catch(() => {});
    }
    for (const [name, { stored }] of repos) {
      const copy = `${name}-${createHash("sha256").update(stored.definition.url).digest("hex").slice(0, 12)}`;
      if (!this.byName.has(name))
        this.follow(stored.definition, new Clone(join(this.folder, copy), stored.definition.url));
    }
  }

  /** Once it has been looked at. */
  async mirrorOf(name: string): Promise<Mirror> {
    const follower = this.byName.get(name);
    if (!follower) throw new Refusal("NOT_FOUND", `there is no repo ${quote(name)}`);
    await follower.seen;
    return follower.mirror;
  }

  close(): void {
    this.isClosed = true;
    for (const { stop } of this.byName.values()) stop.abort();
  }

  private follow(definition: RepoDefinition, clone: Clone): void {
    if (this.isClosed) return;
    const [stop, seen] = [new AbortController(), deferred()];
    const mirror = new Mirror(definition, clone, stop.signal);
    let cancel = (): void => {};
    const poll = async (): Promise<void> => {
      const sighting = await mirror.look();
      const tell = (core: Core): void => {
        const repo = core.repos.get(definition.name);
        if (repo?.stored.definition === definition) core.seeRepo(repo, sighting);
      };
      // If this fails, the term is over, and another will start afresh.
      await this.run(tell).catch(() => {});
      seen.resolve();
      if (!stop.signal.aborted) cancel = after(definition.pollIntervalMs, poll);
    };
    stop.signal.addEventListener("abort", () => cancel());
    this.byName.set(definition.name, { mirror, clone, stop, seen: seen.promise });
    void poll();
  }
}
