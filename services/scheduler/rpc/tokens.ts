import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { roles } from "../../../lib/wire/basics.js";
import type { AdminService } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import type { Authenticator } from "../access/auth.js";
import type { Leadership } from "../term/leadership.js";
import type { Handlers } from "./route.js";

export function tokenHandlers(
  leadership: Leadership,
  authenticator: Authenticator,
): Pick<Handlers<typeof AdminService>, "getCaller" | "createTicket" | "listTokens" | "revokeToken"> {
  return {
    async getCaller(_, { caller: { name, role, requestors } }) {
      return authenticator.isOpen ? {} : { token: { name, role: roles.toWire(role), requestors: [...requestors] } };
    },

    async createTicket({ path }, { caller }) {
      return { ticket: authenticator.ticketFor(caller, path) };
    },

    async listTokens() {
      leadership.current();
      const tokens = authenticator.tokens.map(({ name, role, requestors, sha256 }) => {
        return {
          name,
          role: roles.toWire(role),
          requestors: [...requestors],
          revoked: authenticator.isRevoked(sha256),
        };
      });
      return { tokens };
    },

    async revokeToken({ name }, { caller }) {
      const term = leadership.current();
      const hashes = authenticator.tokens.flatMap((token) => (token.name === name ? token.sha256 : []));
      if (hashes.length === 0) throw new Refusal("NOT_FOUND", `the config file has no token named ${quote(name)}`);
      await term.change(caller.name, `revoke token ${name}`, () => term.loop.batch.revokedTokens.push(...hashes));
      authenticator.revoke(hashes);
      return {};
    },
  };
}
