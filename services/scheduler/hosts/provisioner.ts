import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import pLimit, { type LimitFunction } from "p-limit";
import type { Log } from "../../../lib/base/log.js";
import { messageOf } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import type { Core } from "../../../lib/core/core.js";
import { asCause } from "../../../lib/model/cause.js";
import type { PoolConfig, StoredHost } from "../../../lib/model/config/host-pools.js";
import { newHostSecret } from "../access/tokens.js";
import type { Source } from "./sources.js";

const CALLS_AT_ONCE = 8;
const LIST_EVERY_MS = seconds(30);
/** After a host has come or gone. While nothing more happens, the pause doubles. A slow provider is asked less often. */
const SHORTEST_PAUSE_MS = seconds(1);
const PAUSE_FOR_EACH_MS = 4;
const SERIAL_BYTES = 4;

interface Leader {
  readonly isOver: boolean;
  readonly core: Core;
  run(command: (core: Core, now: number) => void): Promise<void>;
  readonly loop: { onceStored(action: () => void): void };
}

/** When a provider is to be asked. Times are on the steady clock. */
interface Listings {
  notBefore: number;
  dueAt: number;
  pauseMs: number;
  /** How the pool's unsettled hosts stood at the last, or nothing if the provider has told of a change since. */
  seen?: string;
}

/** Makes the calls to providers, beside the loop, and tells the core how they went. */
export class Provisioner {
  /** Starts and stops each have one for each pool, so that a slow provider holds up nothing else. */
  private readonly queues = new Map<string, LimitFunction>();
  /** By pool. */
  private readonly listings = new Map<string, Listings>();
  private readonly ended = new AbortController();

  constructor(
    private readonly leader: Leader,
    private readonly parts: { sources: ReadonlyMap<string, Source>; clusterId: string; log: Log },
  ) {}

  start({ name: pool }: PoolConfig): Pick<StoredHost, "name" | "tokenSha256"> {
    const { provider, variables } = this.sourceOf(pool);
    const name = `${pool}-${this.parts.clusterId}-${randomBytes(SERIAL_BYTES).toString("hex")}`;
    const { secret, sha256 } = newHostSecret(name);
    this.later(`start ${pool}`, async () => {
      const isWanted = this.leader.core.hostPoolNamed(pool).hosts.get(name)?.state === "starting";
      const error = !isWanted
        ? undefined
        : await provider.start(name, { ...variables, ALLOT_NAME: name, ALLOT_TOKEN: secret }).then(
            () => this.parts.log.info(`starting host ${name}`),
            (cause) => messageOf(cause).replaceAll(secret, "…"),
          );
      if (error) this.parts.log.warn(`cannot start host ${name}: ${error}`);
      await this.leader.run((core, now) => core.noteHostStart(core.hostPoolNamed(pool), name, error ?? undefined, now));
    });
    return { name, tokenSha256: sha256 };
  }

  stop({ name: pool }: PoolConfig, name: string): void {
    this.later(`stop ${pool}`, async () => {
      const error = await this.sourceOf(pool)
        .provider.stop(name)
        .then(() => undefined, messageOf);
      if (error) this.parts.log.warn(`cannot stop host ${name}, and will try again: ${error}`);
      else this.parts.log.info(`stopped host ${name}`);
      const { core } = this.leader;
      core.noteHostStop(core.hostPoolNamed(pool), name, error);
    });
  }

  /** Asks the providers that are due for their hosts. */
  poll(): void {
    const [now, { core }] = [performance.now(), this.leader];
    for (const name of this.parts.sources.keys()) {
      const listings = this.listings.get(name) ?? this.follow(name);
      if (now < listings.notBefore) continue;
      const unsettled = core.unsettledHosts(core.hostPoolNamed(name)).join();
      const isNews = unsettled !== listings.seen;
      if (!isNews && now < listings.dueAt) continue;
      const pauseMs = isNews ? SHORTEST_PAUSE_MS : Math.min(2 * listings.pauseMs, LIST_EVERY_MS);
      Object.assign(listings, { notBefore: Number.POSITIVE_INFINITY, dueAt: now + pauseMs, pauseMs, seen: unsettled });
      this.list(name, listings, now).catch(() => {});
    }
  }

  close(): void {
    this.ended.abort();
  }

  private follow(pool: string): Listings {
    const listings: Listings = { notBefore: 0, dueAt: 0, pauseMs: 0 };
    this.listings.set(pool, listings);
    setMaxListeners(0, this.ended.signal);
    void this.sourceOf(pool).provider.watch?.(() => Object.assign(listings, { seen: undefined }), this.ended.signal);
    return listings;
  }

  private async list(pool: string, listings: Listings, askedAt: number): Promise<void> {
    const isOurs = new RegExp(`^${pool}-${this.parts.clusterId}-[0-9a-f]{${2 * SERIAL_BYTES}}$`);
    const listing = await this.sourceOf(pool)
      .provider.list()
      .catch((error) => asCause(messageOf(error)));
    listings.notBefore = askedAt + Math.max(SHORTEST_PAUSE_MS, PAUSE_FOR_EACH_MS * (performance.now() - askedAt));
    await this.leader.run((core, now) => {
      if (typeof listing === "string") core.noteFailedListing(core.hostPoolNamed(pool), listing);
      else
        core.takeListing(
          core.hostPoolNamed(pool),
          listing.filter(({ name }) => isOurs.test(name)),
          now - (performance.now() - askedAt),
          now,
        );
    });
  }

  private sourceOf(pool: string): Source {
    return this.parts.sources.get(pool) as Source;
  }

  /** If the term ends meanwhile, the next one finds out from the provider what became of the call. */
  private later(key: string, call: () => Promise<void>): void {
    const inTurn = this.queues.get(key) ?? pLimit(CALLS_AT_ONCE);
    this.queues.set(key, inTurn);
    this.leader.loop.onceStored(() => void inTurn(() => (this.leader.isOver ? undefined : call())).catch(() => {}));
  }
}
