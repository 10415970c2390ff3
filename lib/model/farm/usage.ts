// Described in proto/allot/v1/usage.proto.

import { days, hours, minutes, seconds } from "../../base/time.js";

/** The steps in which usage is kept, the finest first. */
export const USAGE_STEPS = [
  { stepMs: seconds(5), keptMs: hours(1) },
  { stepMs: minutes(5), keptMs: days(7) },
] as const;

export interface ClassUsage {
  name: string;
  targetSlots: number;
  runningSlots: number;
  waitingTasks: number;
  startedTasks: number;
  waitSeconds: number;
}

export interface UsageInterval {
  pool: string;
  stepMs: number;
  at: number;
  slots: number;
  classes: ClassUsage[];
}
