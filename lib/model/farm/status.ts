// Described in proto/allot/v1/admin_service.proto.

export interface ClassStatus {
  pool: string;
  name: string;
  percent: number;
  targetSlots: number;
  runningSlots: number;
  loanedSlots: number;
  waitingTasks: number;
  slotSeconds: number;
  preemptedTasks: number;
  credit: number;
  parent: string;
  paused: boolean;
  accounts: ClassAccount[];
}

export interface ClassAccount {
  yardstick: string;
  resource: string;
  scarce: boolean;
  total: number;
  held: number;
  due: number;
  credit: number;
}

export interface ClusterStatus {
  slots: number;
  idleSlots: number;
  workers: number;
  liveJobs: number;
  unfinishedTasks: number;
  classes: ClassStatus[];
  parentClasses: ClassStatus[];
  pools: PoolStatus[];
  limits: { name: string; limit: number; used: number }[];
}

export interface PoolStatus {
  name: string;
  slots: number;
  idleSlots: number;
  reservedSlots: number;
  spread: number;
  rebalanceAt?: number;
}

export interface Change {
  madeAt: number;
  madeBy: string;
  description: string;
}

/** The recent mean run time of the tasks with one duration key. */
export interface DurationEstimate {
  key: string;
  meanMs: number;
  samples: number;
}
