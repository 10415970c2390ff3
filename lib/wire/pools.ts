import type { MessageInitShape } from "@bufbuild/protobuf";
import { days, hours, minutes } from "../base/time.js";
import type { PoolConfig, PoolSummary } from "../model/config/host-pools.js";
import { allocators, fieldsOf, fromDuration, fromTimestamp, hostStates, providerKinds, toTimestamp } from "./basics.js";
import type { PoolConfig as PoolConfigMessage } from "./gen/allot/v1/pool_pb.js";
import type { Pool, PoolSchema } from "./gen/allot/v1/pool_service_pb.js";

export function poolConfigFromWire(message: PoolConfigMessage): PoolConfig {
  const { name, minHosts, maxHosts = 10, slotsPerHost = 1, labels, resources, handlers, server, env } = message;
  const { start = [], stop = [], list = [], sbatchArgs = [], worker = [], timeLimit } = message.provider ?? {};
  const { podTemplate = "", namespace = "", kubeconfig = "" } = message.provider ?? {};
  const kind = providerKinds.find(message.provider?.kind ?? 0) ?? "static";
  const timeLimitMs = fromDuration(timeLimit) ?? (kind === "slurm" ? hours(4) : undefined);
  const bootTimeMs = fromDuration(message.bootTime) ?? (kind === "process" ? 0 : minutes(2));
  return {
    ...{ name, minHosts, maxHosts, slotsPerHost, labels, resources, handlers, server, env, bootTimeMs },
    provider: { kind, start, stop, list, podTemplate, namespace, kubeconfig, timeLimitMs, sbatchArgs, worker },
    allocator: allocators.find(message.allocator) ?? (message.targetTurnaround ? "duration" : "deficit"),
    targetTurnaroundMs: fromDuration(message.targetTurnaround) ?? hours(1),
    idleTimeoutMs: fromDuration(message.idleTimeout) ?? minutes(1),
    startTimeoutMs:
      fromDuration(message.startTimeout) ?? Math.max(kind === "slurm" ? days(1) : minutes(15), 2 * bootTimeMs),
    memoryPerHost: Number(message.memoryPerHost),
    sandbox: message.sandbox,
  };
}

export function poolToWire(pool: PoolSummary): MessageInitShape<typeof PoolSchema> {
  return {
    ...pool,
    provider: providerKinds.toWire(pool.provider),
    allocator: allocators.toWire(pool.allocator),
    retryAt: toTimestamp(pool.retryAt),
    hosts: pool.hosts.map((it) => ({
      ...it,
      state: hostStates.toWire(it.state),
      requestedAt: toTimestamp(it.requestedAt),
    })),
  };
}

export function poolFromWire(pool: Pool): PoolSummary {
  return {
    ...fieldsOf(pool),
    provider: providerKinds.fromWire(pool.provider),
    allocator: allocators.fromWire(pool.allocator),
    sizing: pool.sizing && fieldsOf(pool.sizing),
    retryAt: fromTimestamp(pool.retryAt),
    hosts: pool.hosts.map(({ name, state, requestedAt, detail }) => {
      return { name, state: hostStates.fromWire(state), requestedAt: fromTimestamp(requestedAt) ?? 0, detail };
    }),
  };
}
