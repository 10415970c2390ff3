/** The leader renews its lease this often, and it lasts this long. */
export const RENEW_EVERY_MS = 200;
export const LEASE_MS = 1_300;
/** A standby takes over once it has seen the lease lapsed for this long, so that a database that stalled costs no lead. */
export const LAPSE_MS = 250;

export const LEASE_LOST = "another scheduler has taken the lease";
