import { randomBytes } from "node:crypto";
import pLimit, { type LimitFunction } from "p-limit";
import type { Log } from "../../../lib/base/log.js";
import { messageOf } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import type { Core } from "../../../lib/core/core.js";
import { asCause } from "../../../lib/model/cause.js";
import type { PoolConfig, StoredHost } from "../../../lib/model/config/host-pools.js";
import { newHostSecret } from "../access/tokens.js";
import type { Source } from "./providers.js";

const CALLS_AT_ONCE = 8;
const LIST_EVERY_MS = seconds(30);
/** While a host comes or goes. A provider that is slow is asked less often. */
const BUSY_LIST_EVERY_MS = seconds(1);
const PAUSE_FOR_EACH_MS = 4;
const SERIAL_BYTES = 4;

interface Leader {
  readonly isOver: boolean;
  readonly core: Core;
  run(command: (core: Core, now: number) => void): Promise<void>;
  readonly loop: { onceStored(action: () => void): void };
}

/** Makes the calls to providers, beside the loop, and tells the core how they went. */
export class Provisioner {
  /** Starts and stops each have one for each pool, so that a slow provider holds up nothing else. */
  private readonly queues = new Map<string, LimitFunction>();
  /** By pool, on the steady clock. */
  private readonly listAt = new Map<string, { ifBusy: number; otherwise: number }>();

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
    const now = performance.now();
    for (const name of this.parts.sources.keys()) {
      const pool = this.leader.core.hostPoolNamed(name);
      const { ifBusy = 0, otherwise = 0 } = this.listAt.get(name) ?? {};
      if (now < ifBusy) continue;
      if (now >= otherwise || pool.listingError || this.leader.core.countHosts(pool, "starting", "stopping") > 0)
        this.list(name, now).catch(() => {});
    }
  }

  private async list(pool: string, askedAt: number): Promise<void> {
    this.listAt.set(pool, { ifBusy: Number.POSITIVE_INFINITY, otherwise: 0 });
    const isOurs = new RegExp(`^${pool}-${this.parts.clusterId}-[0-9a-f]{${2 * SERIAL_BYTES}}$`);
    const listing = await this.sourceOf(pool)
      .provider.list()
      .catch((error) => asCause(messageOf(error)));
    const pauseMs = Math.max(BUSY_LIST_EVERY_MS, PAUSE_FOR_EACH_MS * (performance.now() - askedAt));
    this.listAt.set(pool, { ifBusy: askedAt + pauseMs, otherwise: askedAt + LIST_EVERY_MS });
    await this.leader.run((core, now) => {
      if (typeof listing === "string") core.noteFailedListing(core.hostPoolNamed(pool), listing);
      else
        core.reconcileHosts(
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
