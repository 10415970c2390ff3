import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { ROLES, type Role } from "../../../lib/model/config/role.js";
import { highestPriorityOf, patternsSeen, type Token } from "../../../lib/model/config/token.js";
import { Requestors } from "../../../lib/model/pattern.js";

export type Permission = "read" | "submit" | "work" | "upload" | "download" | "administer";

const GRANTS: Record<Role, readonly Permission[]> = {
  viewer: ["read", "download"],
  submitter: ["read", "submit", "upload", "download"],
  worker: ["work", "upload", "download"],
  admin: ["read", "submit", "work", "upload", "download", "administer"],
};

export type Credential = Omit<Token, "sha256"> & {
  /** For the token of a host: the one name that its worker may have. */
  host?: string;
  /** Whose rate and whose streams it uses, if it shares those with others. */
  tenant?: string;
};

/** Who is calling, as their token proves it. */
export class Caller {
  readonly name: string;
  readonly role: Role | undefined;
  readonly host?: string;
  /** For people. */
  readonly tenant: string;
  /** Those that it may act for, unless it is an admin. */
  readonly own: Requestors;
  /** Those whose work it may see. Undefined if it sees everyone's. */
  readonly seen?: Requestors;

  constructor(readonly credential: Credential) {
    ({ name: this.name, role: this.role, host: this.host } = credential);
    this.tenant = credential.tenant ?? `token ${quote(credential.name)}`;
    this.own = new Requestors(credential.requestors);
    const seen = patternsSeen(credential);
    this.seen = seen && new Requestors(seen);
  }

  static withRole(name: string, role: Role | undefined, host?: string): Caller {
    return new Caller({ name, role, host, requestors: [], sees: [] });
  }

  sees(requestor: string): boolean {
    return this.seen?.has(requestor) ?? true;
  }

  require(permission: Permission, deed: string): void {
    if (this.role && GRANTS[this.role].includes(permission)) return;
    const able = ROLES.filter((role) => GRANTS[role].includes(permission)).join(" or ");
    this.refuse(`has the role ${this.role}, which may not ${deed}; that takes ${able}`);
  }

  mayActFor(requestor: string): boolean {
    return this.role === "admin" || this.own.has(requestor);
  }

  requireRequestor(requestor: string): void {
    if (this.mayActFor(requestor)) return;
    const own = this.own.sources.map(quote).join(", ");
    this.refuse(`may not act for requestor ${quote(requestor)}, only for those starting with ${own}`);
  }

  requirePriority(priority: number): void {
    const highest = highestPriorityOf(this.credential);
    if (priority > highest) this.refuse(`may not set a priority above ${highest}`);
  }

  private refuse(why: string): never {
    throw new Refusal("PERMISSION_DENIED", `token ${quote(this.name)} ${why}`);
  }
}

/** Stands in on calls that need no token. */
export const NOBODY = Caller.withRole("nobody", undefined);
/** Has no token, and needs none. */
export const ANONYMOUS = Caller.withRole("anonymous", "admin");
