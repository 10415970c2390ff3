import { PoolService } from "../../../lib/wire/gen/allot/v1/pool_service_pb.js";
import { poolFromWire } from "../../../lib/wire/pools.js";
import { UsageError } from "../common/failure.js";
import type { ClientFlags } from "../common/flags.js";
import { note, print } from "../common/terminal.js";
import { printHosts, printPools } from "../display/pools.js";
import { ask } from "./session.js";

export function list(flags: ClientFlags, name?: string): Promise<void> {
  return ask(flags, [PoolService.method.listPools, { name }], (response) => {
    const pools = response.pools.map(poolFromWire);
    if (pools.length === 0)
      return note("The config file has no pools; `allot admin status` shows those of the workers.");
    printPools(pools);
    if (name) pools.forEach(printHosts);
  });
}

export function setBounds(flags: ClientFlags & { min?: number; max?: number }, name: string): Promise<void> {
  if (flags.min === undefined && flags.max === undefined) throw new UsageError("give --min, --max or both");
  return ask(
    flags,
    [PoolService.method.setPoolBounds, { name, minHosts: flags.min, maxHosts: flags.max }],
    ({ pool }) => print(`pool ${name} has from ${pool?.minHosts} to ${pool?.maxHosts} hosts`),
  );
}
