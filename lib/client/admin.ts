import { definedOnly } from "../base/collections.js";
import { formatDuration } from "../base/time.js";
import { readSettings } from "../files/settings.js";
import { objectSource } from "../files/source.js";
import type { PoolSpec, SettingsSpec } from "../files/spec.js";
import type { PoolSettings, Settings } from "../model/config/settings.js";
import type { Change, ClusterStatus } from "../model/farm/status.js";
import type { WorkerSummary, WorkerTask } from "../model/farm/worker.js";
import type { Connection } from "../transport/connection.js";
import { pagesOf } from "../transport/pages.js";
import { fieldsOf, fromTimestamp } from "../wire/basics.js";
import { AdminService } from "../wire/gen/allot/v1/admin_service_pb.js";
import { SecretService } from "../wire/gen/allot/v1/secret_service_pb.js";
import { allSettingsFromWire, updateToWire } from "../wire/settings.js";
import { statusFromWire, workerFromWire, workerTaskFromWire } from "../wire/status.js";
import { untilDrained } from "./drain.js";

const { method } = AdminService;

/** As a settings file has them. */
export function specOfSettings(settings: Settings): Required<SettingsSpec> {
  const {
    percents,
    parents,
    repaymentHalfLifeMs,
    ceilings,
    limits,
    orders,
    pools,
    rebalanceThreshold,
    rebalanceMinDurationMs,
    starvationThresholdMs,
    retentionMs,
    logRetentionMs,
    fileRetentionMs,
    maxLogSize,
    maxStoredBytes,
    quotas,
    defaultTimeoutMs,
    classTimeoutsMs,
    ...plain
  } = settings;
  return {
    percents: Object.fromEntries(percents),
    ceilings: Object.fromEntries(ceilings),
    parents: Object.fromEntries(parents),
    ...plain,
    repayment: { halfLife: formatDuration(repaymentHalfLifeMs) },
    rebalance: { threshold: rebalanceThreshold, minDuration: formatDuration(rebalanceMinDurationMs) },
    starvationThreshold: formatDuration(starvationThresholdMs),
    retention: formatDuration(retentionMs),
    logRetention: formatDuration(logRetentionMs),
    fileRetention: formatDuration(fileRetentionMs),
    maxLogSize: `${maxLogSize}B`,
    maxStoredBytes: `${maxStoredBytes}B`,
    quotas: Object.fromEntries(
      [...quotas].map(([name, { storedBytes, ...counts }]) => [
        name,
        storedBytes === undefined ? counts : { ...counts, storedBytes: `${storedBytes}B` },
      ]),
    ),
    defaultTimeout: formatDuration(defaultTimeoutMs),
    classTimeouts: Object.fromEntries([...classTimeoutsMs].map(([name, ms]) => [name, formatDuration(ms)])),
    limits: Object.fromEntries(limits),
    orders: Object.fromEntries(orders),
    pools: Object.fromEntries([...pools].map(([name, own]) => [name, specOfPool(own)])),
  };
}

function specOfPool({ percents, ceilings, placement }: Partial<PoolSettings>): PoolSpec {
  return definedOnly({
    percents: percents && Object.fromEntries(percents),
    ceilings: ceilings && Object.fromEntries(ceilings),
    placement,
  });
}

export class Admin {
  constructor(private readonly connection: Connection) {}

  async settings(): Promise<Required<SettingsSpec>> {
    return specOfSettings(allSettingsFromWire((await this.connection.call(method.getSettings, {})).settings));
  }

  /** Replaces the settings that it names, all or none. */
  async updateSettings(change: SettingsSpec): Promise<{ warnings: string[] }> {
    const request = updateToWire(await readSettings(objectSource(change)));
    return { warnings: (await this.connection.call(method.updateSettings, request)).warnings };
  }

  /** The name of the requestor's class. */
  async classify(requestor: string): Promise<string> {
    return (await this.connection.call(method.classifyRequestor, { requestor })).className;
  }

  async status(): Promise<ClusterStatus> {
    return statusFromWire(await this.connection.call(method.getStatus, {}));
  }

  /** Those connected now. */
  async workers(): Promise<WorkerSummary[]> {
    return (await this.connection.call(method.listWorkers, {})).workers.map(workerFromWire);
  }

  /** They finish their tasks and exit or, with `now`, stop them. Returns their names. */
  async shutDown(which: ({ name: string } | { all: true }) & { now?: boolean }): Promise<string[]> {
    return (await this.connection.call(method.shutDownWorkers, which)).workers;
  }

  /** Those that it runs now. */
  async tasksOn(worker: string): Promise<WorkerTask[]> {
    return (await this.connection.call(method.getWorker, { name: worker })).tasks.map(workerTaskFromWire);
  }

  /** With `wait`, it resolves once the worker runs nothing. */
  async offline(worker: string, { reason, wait }: { reason?: string; wait?: boolean } = {}): Promise<void> {
    await this.connection.call(method.offlineWorker, { name: worker, reason });
    if (wait) await untilDrained(this.connection, worker);
  }

  async reinstate(worker: string): Promise<void> {
    await this.connection.call(method.reinstateWorker, { name: worker });
  }

  /** Without requestors, a secret that exists keeps its own. */
  async setSecret(
    name: string,
    value: string,
    owners: { requestors?: string[]; allowPatches?: boolean } = {},
  ): Promise<{ warnings: string[] }> {
    return {
      warnings: (await this.connection.call(SecretService.method.setSecret, { name, value, ...owners })).warnings,
    };
  }

  async removeSecret(name: string): Promise<void> {
    await this.connection.call(SecretService.method.removeSecret, { name });
  }

  /** The newest first. */
  async *changes(): AsyncGenerator<Change> {
    for await (const page of pagesOf((paging) => this.connection.call(method.listChanges, paging))) {
      yield* page.changes.map((change) => ({ ...fieldsOf(change), madeAt: fromTimestamp(change.madeAt) ?? 0 }));
    }
  }
}
