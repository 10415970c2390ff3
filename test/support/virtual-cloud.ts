import { create } from "@bufbuild/protobuf";
import { noteHostStart } from "../../lib/core/hosts/lifecycle.js";
import { restoreHostPools } from "../../lib/core/hosts/pools.js";
import { summarizePool } from "../../lib/core/views/host-pools.js";
import { takeListing } from "../../lib/core/workers/listings.js";
import { PoolConfigSchema, ProviderKind } from "../../lib/wire/gen/allot/v1/pool_pb.js";
import { poolConfigFromWire } from "../../lib/wire/pools.js";
import { offerOfHost } from "../../services/simulator/imitation.js";

/** The provider of a farm's pools, on the farm's clock. */
export class VirtualCloud {
  /** By name. */
  machines = new Map();
  calls = [];
  asked = 0;
  /** What every start fails with. */
  error = undefined;
  /** Machines come up, but their workers never do. */
  isBroken = false;

  constructor(farm, pools) {
    this.farm = farm;
    this.configs = Object.entries(pools).map(([name, { provider, ...fields }]) => {
      const standard = poolConfigFromWire(create(PoolConfigSchema, { name, provider: { kind: ProviderKind.PROCESS } }));
      return { ...standard, ...fields, provider: { ...standard.provider, ...provider } };
    });
  }

  /** Calls that had not left are lost with the scheduler. */
  restore() {
    const { state, store, now } = this.farm;
    this.calls = [];
    restoreHostPools(
      state,
      this.configs,
      { changes: store.bounds, backOffs: store.backOffs, hosts: [...store.hosts.values()] },
      now,
    );
  }

  startHost(config) {
    const name = `${config.name}${++this.asked}`;
    this.calls.push(() => {
      if (!this.error) this.machines.set(name, { config, upAt: this.farm.now + config.bootTimeMs });
      noteHostStart(this.farm.state, this.farm.state.hosts.pools.get(config.name), name, this.error, this.farm.now);
    });
    return { name, tokenSha256: "" };
  }

  stopHost(name) {
    this.calls.push(() => {
      if (this.farm.worker(name)?.held.size > 0) throw new Error(`${name} was stopped while it was busy`);
      this.remove(name);
    });
  }

  remove(name) {
    this.machines.delete(name);
    this.farm.worker(name)?.vanish();
    this.farm.workers.delete(name);
  }

  /** Comes before each tick. */
  step() {
    const { state, now } = this.farm;
    for (const call of this.calls.splice(0)) call();
    for (const [name, { config, upAt }] of this.machines) {
      const worker = this.farm.worker(name);
      if (worker?.isReleased) worker.disconnect();
      if (worker || upAt > now || this.isBroken) continue;
      this.farm.addWorker(config.slotsPerHost, offerOfHost(config), name);
    }
    for (const [pool, entity] of state.hosts.pools) {
      const listing = [...this.machines].flatMap(([name, { config }]) => (config.name === pool ? { name } : []));
      takeListing(state, entity, listing, now, now);
    }
  }

  pool(name = "default") {
    return summarizePool(this.farm.state, this.farm.state.hosts.pools.get(name));
  }

  /** How many machines each pool has, where it has any. */
  counts() {
    const counts = {};
    for (const { config } of this.machines.values()) counts[config.name] = (counts[config.name] ?? 0) + 1;
    return counts;
  }
}
