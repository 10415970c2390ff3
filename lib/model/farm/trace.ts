// Described in proto/allot/v1/simulation_service.proto.

import type { PoolConfig } from "../config/host-pools.js";
import type { Needs } from "../resources.js";
import type { Abilities } from "./worker.js";

export interface TraceTask {
  submitMs: number;
  durationMs: number;
  requestor: string;
  slots: number;
  priority: number;
  /** Empty if the trace does not say. */
  pool: string;
  durationKey: string;
  /** What its submitter said that it would take at most. */
  estimateMs?: number;
  /** Of the whole task. */
  needs?: Needs;
  /** How many workers it was spread over, if several. */
  nodes?: number;
}

export interface Times {
  mean: number;
  median: number;
  p95: number;
}

export interface ClassReport {
  name: string;
  tasks: number;
  slotSeconds: number;
  targetPercent: number;
  sharePercent: number;
  contendedSharePercent: number;
  waitSeconds: Times;
  turnaroundSeconds: Times;
  preemptedTasks: number;
  preemptedSlotSeconds: number;
  /** The means over each interval of the report. */
  runningSlots: number[];
  waitingTasks: number[];
}

export interface ScarceReport {
  pool: string;
  yardstick: string;
  seconds: number;
  duePercents: Record<string, number>;
  heldPercents: Record<string, number>;
}

/** A yardstick that several classes want more of than there is. The parts are fractions of it. */
export interface Contest {
  pool: string;
  yardstick: string;
  parts: { className: string; held: number; due: number }[];
}

export interface SimulationReport {
  tasks: number;
  skipped: number;
  unfinished: number;
  seconds: number;
  slotSeconds: number;
  meanWaitSeconds: number;
  medianWaitSeconds: number;
  p95WaitSeconds: number;
  utilisation: number;
  hostHours: number;
  classes: ClassReport[];
  intervalSeconds: number;
  slots: number[];
  scarce: ScarceReport[];
}

export type Offer = Pick<Abilities, "pool" | "slots" | "memory" | "resources" | "labels">;

export interface Farm {
  /** By pool: the slots of one machine that is always there. */
  machines: ReadonlyMap<string, number>;
  /** Only a farm that describes its workers, even as none, gives tasks their memory, resources and labels. */
  workers?: readonly Offer[];
  /** Those with a provider, whose hosts take their boot time and never fail. */
  pools: readonly PoolConfig[];
}
