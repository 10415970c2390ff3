import type { ListedHost } from "../../model/config/host-pools.js";
import { reconcileHosts } from "../hosts/lifecycle.js";
import type { HostPool } from "../hosts/state.js";
import { loseWorker } from "./connection.js";
import type { WorkersState } from "./state.js";

/** A worker whose host has ended is not waited for, and its tasks get the provider's reason. */
export function takeListing(
  state: WorkersState,
  pool: HostPool,
  listing: readonly ListedHost[],
  askedAt: number,
  now: number,
): void {
  for (const [worker, cause] of reconcileHosts(state, pool, listing, askedAt, now)) {
    // A provider may give up a machine that is only cut off.
    if ([...worker.attempts].some(({ task }) => task.step.definition.atMostOnce)) continue;
    loseWorker(state, worker, cause ? `has ended: ${cause}` : "has ended", now);
  }
}
