// Described in proto/allot/v1/job_service.proto.

export const WAIT_REASONS = [
  "needs",
  "back-off",
  "shared run",
  "no worker",
  "paused",
  "ceiling",
  "limit",
  "reservation",
  "share",
  "busy",
  "held",
] as const;

export interface Reason {
  reason: (typeof WAIT_REASONS)[number];
  message: string;
  figures: Record<string, number>;
  pool?: string;
  expectedAt?: number;
}

export interface Explanation extends Reason {
  taskId: string;
  tasks: number;
}
