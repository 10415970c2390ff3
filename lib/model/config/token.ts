// Described in proto/allot/v1/config.proto.

import { BOUNDS } from "../bounds.js";
import { checkPatterns } from "../pattern.js";
import type { Problems } from "../problems.js";
import { ROLES, type Role } from "./role.js";

/** What a token or an issuer's rule grants. */
export interface Rights {
  role: Role | undefined;
  requestors: readonly string[];
  /** Empty for the default of the config file. */
  sees: readonly string[];
  maxPriority?: number;
}

export interface Token extends Rights {
  name: string;
  sha256: string;
  /** Both only of one that is not in the config file. */
  addedBy?: string;
  expiresAt?: number;
}

function isReader({ role }: Rights): boolean {
  return role === "viewer" || role === "submitter";
}

/** With the default of `sees` filled in. */
export function seeing<Held extends Rights>(rights: Held, otherwise: "own" | "all"): Held {
  if (!isReader(rights) || rights.sees.length > 0) return rights;
  return { ...rights, sees: [rights.role === "viewer" && rights.requestors.length > 0 ? "own" : otherwise] };
}

/** Of the requestors whose work it sees. Undefined if it sees everyone's. */
export function patternsSeen({ requestors, sees }: Rights): string[] | undefined {
  return sees.length === 0 || sees.includes("all") ? undefined : [...requestors, ...sees.filter((it) => it !== "own")];
}

export function checkRights(problems: Problems, rights: Rights): void {
  const { role, requestors, sees, maxPriority } = rights;
  if (!role) problems.add(["role"], `is required: one of ${ROLES.join(", ")}`);
  if (role === "submitter" && requestors.length === 0)
    problems.add(["requestors"], "a submitter needs at least one pattern for the requestors that it may use");
  for (const field of ["requestors", "sees"] as const) {
    if (role && !isReader(rights) && rights[field].length > 0)
      problems.add([field], `only a submitter or a viewer is limited to requestors; this token's role is ${role}`);
  }
  if (role && role !== "submitter" && maxPriority !== undefined)
    problems.add(["maxPriority"], `is only for a submitter; this token's role is ${role}`);
  checkPatterns(problems.within("requestors"), requestors);
  checkPatterns(problems.within("sees"), sees);
}

export function checkToken(problems: Problems, token: Token): void {
  problems.checkName(["name"], token.name);
  if (!/^[0-9a-f]{64}$/.test(token.sha256))
    problems.add(["sha256"], "must be 64 hex digits, as `allot token new` prints them");
  checkRights(problems, token);
}

export function highestPriorityOf({ role, maxPriority }: Rights): number {
  return role === "admin" ? Number.POSITIVE_INFINITY : (maxPriority ?? BOUNDS.priorityWithoutAdmin);
}
