// Enums and times, which every other conversion needs.

import { create, type Message } from "@bufbuild/protobuf";
import { type Duration, DurationSchema, type Timestamp, timestampFromMs, timestampMs } from "@bufbuild/protobuf/wkt";
import { Refusal } from "../base/refusal.js";
import { compareText } from "../base/text.js";
import { CLASS_ACTIONS } from "../model/config/change-class.js";
import { ALLOCATORS, HOST_STATES, PROVIDER_KINDS } from "../model/config/host-pools.js";
import { ROLES } from "../model/config/role.js";
import { ORDERS, PLACEMENTS } from "../model/config/settings.js";
import { STORAGE_KINDS } from "../model/config/storage.js";
import { GROUPINGS } from "../model/farm/totals.js";
import { WORKER_STATES } from "../model/farm/worker.js";
import { JOB_KINDS, WHENS } from "../model/job/definition.js";
import { WAIT_REASONS } from "../model/job/explanation.js";
import { CATCH_UPS, OVERLAPS } from "../model/job/schedule.js";
import { JOB_STATES, OUTCOMES, OUTPUT_STREAMS, TASK_STATES } from "../model/job/status.js";
import { CURVES, FORGES, RUN_STATUSES } from "../model/repo/repo.js";

/** Pairs one of the model's lists with the enum that numbers the same names from 1. */
class EnumCodec<Name extends string> {
  constructor(
    private readonly what: string,
    readonly names: readonly Name[],
  ) {}

  toWire(name: Name | undefined): number {
    return name === undefined ? 0 : this.names.indexOf(name) + 1;
  }

  find(value: number): Name | undefined {
    return this.names[value - 1];
  }

  fromWire(value: number): Name {
    const name = this.find(value);
    if (!name) throw new Refusal("INVALID_ARGUMENT", `${value} is not a known ${this.what}`);
    return name;
  }
}

export const jobStates = new EnumCodec("job state", JOB_STATES);
export const taskStates = new EnumCodec("task state", TASK_STATES);
export const outcomes = new EnumCodec("outcome", OUTCOMES);
export const outputStreams = new EnumCodec("output stream", OUTPUT_STREAMS);
export const workerStates = new EnumCodec("worker state", WORKER_STATES);
export const storageKinds = new EnumCodec("kind of storage", STORAGE_KINDS);
export const whens = new EnumCodec("when", WHENS);
export const overlaps = new EnumCodec("overlap", OVERLAPS);
export const catchUps = new EnumCodec("catch-up", CATCH_UPS);
export const placements = new EnumCodec("placement", PLACEMENTS);
export const waitReasons = new EnumCodec("wait reason", WAIT_REASONS);
export const jobKinds = new EnumCodec("job kind", JOB_KINDS);
export const orders = new EnumCodec("order", ORDERS);
export const classActions = new EnumCodec("class action", CLASS_ACTIONS);
export const groupings = new EnumCodec("grouping", GROUPINGS);
export const curves = new EnumCodec("curve", CURVES);
export const runStatuses = new EnumCodec("run status", RUN_STATUSES);
export const providerKinds = new EnumCodec("provider kind", PROVIDER_KINDS);
export const allocators = new EnumCodec("allocator", ALLOCATORS);
export const hostStates = new EnumCodec("host state", HOST_STATES);
export const forges = new EnumCodec("forge", FORGES);
export const roles = new EnumCodec("role", ROLES);

export function toDuration(ms: number | undefined): Duration | undefined {
  if (ms === undefined) return undefined;
  return create(DurationSchema, { seconds: BigInt(Math.trunc(ms / 1_000)), nanos: Math.trunc((ms % 1_000) * 1e6) });
}

export function fromDuration(duration: Duration | undefined): number | undefined {
  return duration && Number(duration.seconds) * 1_000 + duration.nanos / 1e6;
}

export function toTimestamp(ms: number | undefined): Timestamp | undefined {
  return ms === undefined ? undefined : timestampFromMs(Math.round(ms));
}

export function fromTimestamp(timestamp: Timestamp | undefined): number | undefined {
  return timestamp && timestampMs(timestamp);
}

/** A message's own fields, without what protobuf-es adds. */
export function fieldsOf<Fields extends Message>(message: Fields): Omit<Fields, keyof Message> {
  const { $typeName: _name, $unknown: _unknown, ...fields } = message;
  return fields;
}

/** With its keys in order, or undefined if it is empty. */
export function sortedMap<Value>(map: Readonly<Record<string, Value>>): Record<string, Value> | undefined {
  const entries = Object.entries(map);
  return entries.length > 0 ? Object.fromEntries(entries.sort(([a], [b]) => compareText(a, b))) : undefined;
}
