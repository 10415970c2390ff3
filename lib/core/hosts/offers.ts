// What the hosts that a pool could start would offer.

import { hours } from "../../base/time.js";
import type { Abilities } from "../../model/farm/worker.js";
import { UNLIMITED_MEMORY } from "../../model/resources.js";
import { copiesOn } from "../../policy/requirements.js";
import type { Kind } from "../common/entities.js";
import { isStatic } from "./pools.js";
import type { HostPool, HostsState } from "./state.js";

/** After that, the hosts' image may have changed. */
const SEEN_FOR_MS = hours(1);

/** The pool, if it can start hosts. */
export function growablePool(state: HostsState, name: string): HostPool | undefined {
  const pool = state.hosts.pools.get(name);
  return pool && !isStatic(pool) ? pool : undefined;
}

/** Until a host has shown otherwise, what the config file leaves open is taken to be there. */
export function abilitiesOf({ config, seen }: HostPool): Abilities {
  const { name, slotsPerHost, memoryPerHost, labels, resources, handlers } = config;
  const offer = { slots: slotsPerHost, memory: memoryPerHost || UNLIMITED_MEMORY, labels, resources, handlers };
  return seen?.abilities ?? { pool: name, runsCommands: true, runsContainers: true, ...offer };
}

export function forgetOldOffer(pool: HostPool, now: number): void {
  if (pool.seen && now - pool.seen.at > SEEN_FOR_MS) pool.seen = undefined;
}

/** How many such tasks a new host of the kind's pool could run at once: none, if its hosts could never start one. */
export function tasksPerNewHost(state: HostsState, kind: Kind): number {
  const pool = growablePool(state, kind.pool.name);
  if (!pool || kind.worker || !kind.suits(abilitiesOf(pool))) return 0;
  const copies = copiesOn(abilitiesOf(pool), kind);
  return copies * pool.bounds.maxHosts >= kind.members ? copies : 0;
}
