import { seconds } from "../base/time.js";

/** A standby takes over once the leader has not renewed its lease for this long. */
export const LEASE_MS = seconds(3);

export const LEASE_LOST = "another scheduler has taken the lease";
