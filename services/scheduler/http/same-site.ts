// A browser on the scheduler's machine can reach loopback, and any page that it shows can ask it to.

import type { IncomingHttpHeaders } from "node:http";
import { isLoopback } from "../../../lib/base/address.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";

/** `isOpen`: no token is needed, so a name that an outsider has pointed at loopback must not count as this site. */
export function requireSameSite({ host = "", origin }: IncomingHttpHeaders, isOpen: boolean): void {
  const name = host
    .toLowerCase()
    .replace(/:\d+$/, "")
    .replace(/^\[(.*)\]$/, "$1");
  if (isOpen && !isLoopback({ host: name, port: 0 }))
    throw new Refusal(
      "PERMISSION_DENIED",
      `without tokens, this scheduler answers only to a loopback name, not ${quote(host)}`,
    );
  // With tokens there is nothing for another site to ride on, since they are never in a cookie.
  if (isOpen && origin !== undefined && origin.replace(/^https?:\/\//, "") !== host.toLowerCase())
    throw new Refusal("PERMISSION_DENIED", `pages of ${quote(origin)} may not call this scheduler`);
}
