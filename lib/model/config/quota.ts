// Described in proto/allot/v1/settings.proto.

import { formatNumber } from "../../base/text.js";
import { formatSize } from "../resources.js";

/** The bounds that classes share: what each counts, the setting that it is, and the flag that sets a class's part. */
export const SHARED_BOUNDS = {
  tasks: { noun: "unfinished tasks", setting: "throttle", flag: "--tasks N" },
  requestors: { noun: "requestors with live jobs", setting: "maxRequestors", flag: "--requestors N" },
  schedules: { noun: "schedules", setting: "maxSchedules", flag: "--schedules N" },
  storedBytes: { noun: "logs and files", setting: "maxStoredBytes", flag: "--stored SIZE" },
} as const;

export type SharedBound = keyof typeof SHARED_BOUNDS;
export const SHARED_BOUND_NAMES = Object.keys(SHARED_BOUNDS) as SharedBound[];

export type Quota = Partial<Record<SharedBound, number>>;

export interface QuotaStatus {
  className: string;
  bound: SharedBound;
  held: number;
  most: number;
  isSet: boolean;
}

/** Logs and files, as the shell has counted them. */
export interface StoredByClass {
  /** What their home could hold. */
  room: number;
  total: number;
  byClass: ReadonlyMap<string, number>;
}

export function formatHeld(bound: SharedBound, amount: number): string {
  return bound === "storedBytes" ? formatSize(amount) : formatNumber(amount);
}
