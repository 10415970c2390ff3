/** In the order of their enum in proto/allot/v1/config.proto. */
export const ROLES = ["viewer", "submitter", "worker", "admin"] as const;
export type Role = (typeof ROLES)[number];
