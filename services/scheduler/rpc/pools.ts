import { definedOnly } from "../../../lib/base/collections.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { compareText } from "../../../lib/base/text.js";
import type { PoolService } from "../../../lib/wire/gen/allot/v1/pool_service_pb.js";
import { poolToWire } from "../../../lib/wire/pools.js";
import type { Leadership } from "../term/leadership.js";
import type { Handlers } from "./route.js";

export function poolHandlers(leadership: Leadership): Handlers<typeof PoolService> {
  return {
    async listPools({ name }) {
      const pools = await leadership
        .current()
        .run((core) => (name ? [core.summarizePool(core.hostPoolNamed(name))] : core.summarizePools()));
      return { pools: pools.sort((a, b) => compareText(a.name, b.name)).map(poolToWire) };
    },

    async setPoolBounds({ name, minHosts, maxHosts }, { caller }) {
      const change = definedOnly({ minHosts, maxHosts });
      const pairs = Object.entries(change).map((pair) => pair.join("="));
      if (pairs.length === 0) throw new Refusal("INVALID_ARGUMENT", "give minHosts, maxHosts or both");
      const pool = await leadership.current().change(caller.name, `pool ${name} ${pairs.join(" ")}`, (core) => {
        core.setHostBounds(core.hostPoolNamed(name), change);
        return core.summarizePool(core.hostPoolNamed(name));
      });
      return { pool: poolToWire(pool) };
    },
  };
}
