import { create, type MessageInitShape } from "@bufbuild/protobuf";
import { definedOnly } from "../base/collections.js";
import { type Config, DEFAULT_CONFIG } from "../model/config/config.js";
import { DEFAULT_SETTINGS, type PoolSettings, type Settings } from "../model/config/settings.js";
import { withNames } from "../model/config/webhook.js";
import { issuerFromWire, tokenFromWire } from "./access.js";
import { fieldsOf, fromDuration, orders, placements, storageKinds, toDuration } from "./basics.js";
import type { Config as ConfigMessage } from "./gen/allot/v1/config_pb.js";
import {
  type PoolSettings as PoolSettingsMessage,
  type PoolSettingsSchema,
  type Settings as SettingsMessage,
  SettingsSchema,
} from "./gen/allot/v1/settings_pb.js";
import { poolConfigFromWire } from "./pools.js";

type Field = keyof typeof SettingsSchema.field;

const fromBytes = (bytes?: bigint): number | undefined => (bytes === undefined ? undefined : Number(bytes));
const toBytes = (bytes?: number): bigint | undefined => (bytes === undefined ? undefined : BigInt(bytes));

/**
 * The settings that a message sets. An empty table or list looks the same as an absent one,
 * so it counts only if it is among the `named` fields.
 */
export function settingsFromWire(message: SettingsMessage, named: readonly string[] = []): Partial<Settings> {
  const isNamed = (field: Field): boolean => named.includes(field) || named.includes(SettingsSchema.field[field].name);
  const tableOf = <Value>(field: Field, map: Record<string, Value>): Map<string, Value> | undefined =>
    Object.keys(map).length > 0 || isNamed(field) ? new Map(Object.entries(map)) : undefined;
  const pools = Object.entries(message.pools).map(([name, own]) => [name, poolSettingsFromWire(own)] as const);
  const classTimeouts = Object.entries(message.classTimeouts).map(
    ([name, it]) => [name, fromDuration(it) ?? 0] as const,
  );
  const quotas = Object.entries(message.quotas).map(
    ([name, quota]) => [name, definedOnly({ ...fieldsOf(quota), storedBytes: fromBytes(quota.storedBytes) })] as const,
  );
  const requestors = message.requestors.map(({ pattern, className }) => ({ pattern, className }));
  return definedOnly({
    percents: tableOf("percents", message.percents),
    requestors: requestors.length > 0 || isNamed("requestors") ? requestors : undefined,
    parents: tableOf("parents", message.parents),
    paused: message.paused.length > 0 || isNamed("paused") ? message.paused : undefined,
    repaymentHalfLifeMs: fromDuration(message.repayment?.halfLife),
    rebalanceThreshold: message.rebalance?.threshold,
    rebalanceMinDurationMs: fromDuration(message.rebalance?.minDuration),
    throttle: message.throttle,
    maxJobsPerRequestor: message.maxJobsPerRequestor,
    maxRequestors: message.maxRequestors,
    maxSchedules: message.maxSchedules,
    maxStreams: message.maxStreams,
    maxStoredBytes: fromBytes(message.maxStoredBytes),
    quotas: tableOf("quotas", Object.fromEntries(quotas)),
    maxLosses: message.maxLosses,
    defaultRetries: message.defaultRetries,
    retentionMs: fromDuration(message.retention),
    logRetentionMs: fromDuration(message.logRetention),
    fileRetentionMs: fromDuration(message.fileRetention),
    maxLogSize: fromBytes(message.maxLogSize),
    limits: tableOf("limits", message.limits),
    ceilings: tableOf("ceilings", message.ceilings),
    placement: message.placement ? placements.fromWire(message.placement) : undefined,
    orders: tableOf(
      "orders",
      Object.fromEntries(
        Object.entries(message.orders).map(([name, order]) => [name, order ? orders.fromWire(order) : "fair"]),
      ),
    ),
    mainlineEvery: message.mainlineEvery,
    seed: message.seed,
    starvationThresholdMs: fromDuration(message.starvationThreshold),
    defaultTimeoutMs: fromDuration(message.defaultTimeout),
    classTimeoutsMs: tableOf("classTimeouts", Object.fromEntries(classTimeouts)),
    pools: tableOf("pools", Object.fromEntries(pools)),
  });
}

function poolSettingsFromWire({ percents, ceilings, placement }: PoolSettingsMessage): Partial<PoolSettings> {
  return settingsFromWire(create(SettingsSchema, { percents, ceilings, placement }));
}

function poolSettingsToWire({
  percents,
  ceilings,
  placement,
}: Partial<PoolSettings>): MessageInitShape<typeof PoolSettingsSchema> {
  return {
    percents: Object.fromEntries(percents ?? []),
    ceilings: Object.fromEntries(ceilings ?? []),
    placement: placements.toWire(placement),
  };
}

/** For the scheduler's replies, which set every field. */
export function allSettingsFromWire(message: SettingsMessage | undefined): Settings {
  return { ...DEFAULT_SETTINGS, ...(message && settingsFromWire(message, ["requestors"])) };
}

export function updateToWire(change: Partial<Settings>): {
  settings: SettingsMessage;
  updateMask: { paths: string[] };
} {
  return { settings: settingsToWire(change), updateMask: { paths: maskOf(change) } };
}

export function settingsToWire(settings: Partial<Settings>): SettingsMessage {
  const rebalance = definedOnly({
    threshold: settings.rebalanceThreshold,
    minDuration: toDuration(settings.rebalanceMinDurationMs),
  });
  const halfLife = toDuration(settings.repaymentHalfLifeMs);
  const { percents, ceilings, placement } = poolSettingsToWire(settings);
  return create(SettingsSchema, {
    ...settings,
    percents,
    ceilings,
    placement,
    parents: Object.fromEntries(settings.parents ?? []),
    paused: settings.paused?.slice(),
    repayment: halfLife && { halfLife },
    limits: Object.fromEntries(settings.limits ?? []),
    orders: Object.fromEntries([...(settings.orders ?? [])].map(([name, order]) => [name, orders.toWire(order)])),
    pools: Object.fromEntries([...(settings.pools ?? [])].map(([name, own]) => [name, poolSettingsToWire(own)])),
    starvationThreshold: toDuration(settings.starvationThresholdMs),
    defaultTimeout: toDuration(settings.defaultTimeoutMs),
    classTimeouts: Object.fromEntries(
      [...(settings.classTimeoutsMs ?? [])].map(([name, ms]) => [name, toDuration(ms) ?? {}]),
    ),
    requestors: settings.requestors?.slice(),
    rebalance: Object.keys(rebalance).length > 0 ? rebalance : undefined,
    retention: toDuration(settings.retentionMs),
    logRetention: toDuration(settings.logRetentionMs),
    fileRetention: toDuration(settings.fileRetentionMs),
    maxLogSize: toBytes(settings.maxLogSize),
    maxStoredBytes: toBytes(settings.maxStoredBytes),
    quotas: Object.fromEntries(
      [...(settings.quotas ?? [])].map(([name, quota]) => [
        name,
        { ...quota, storedBytes: toBytes(quota.storedBytes) },
      ]),
    ),
  });
}

/** The fields of the Settings message that a change touches, as an update mask names them. */
export function maskOf(settings: Partial<Settings>): string[] {
  const keys = Object.keys(settings);
  return SettingsSchema.fields
    .filter((field) => keys.some((key) => key.startsWith(field.localName)))
    .map((field) => field.name);
}

export function configFromWire(message: ConfigMessage, namedSettings: readonly string[]): Config {
  return {
    settings: message.settings ? settingsFromWire(message.settings, namedSettings) : {},
    tokens: message.tokens.map((token) => tokenFromWire(token, "all")),
    issuers: message.issuers.map(issuerFromWire),
    secretsKeyFile: message.secretsKeyFile,
    webhooks: withNames(message.webhooks.map(fieldsOf)),
    dashboardUrl: message.dashboardUrl,
    pools: message.pools.map(poolConfigFromWire),
    submitRate: message.submitRate ?? DEFAULT_CONFIG.submitRate,
    folder: DEFAULT_CONFIG.folder,
    tls: message.tls && { cert: message.tls.cert, key: message.tls.key },
    storage: message.storage && { ...fieldsOf(message.storage), kind: storageKinds.find(message.storage.kind) },
    workerTimeoutMs: fromDuration(message.workerTimeout) ?? DEFAULT_CONFIG.workerTimeoutMs,
    acknowledgeTimeoutMs: fromDuration(message.acknowledgeTimeout) ?? DEFAULT_CONFIG.acknowledgeTimeoutMs,
  };
}
