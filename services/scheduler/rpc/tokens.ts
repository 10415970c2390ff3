import { create } from "@bufbuild/protobuf";
import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { checkToken, patternsSeen, type Token } from "../../../lib/model/config/token.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { tokenFromWire, tokenStatusToWire } from "../../../lib/wire/access.js";
import { fromDuration } from "../../../lib/wire/basics.js";
import type { AdminService } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { TokenSchema } from "../../../lib/wire/gen/allot/v1/config_pb.js";
import type { Authenticator } from "../access/auth.js";
import { ANONYMOUS } from "../access/caller.js";
import { newSecret, type Tokens } from "../access/tokens.js";
import type { Leadership } from "../term/leadership.js";
import type { Handlers } from "./route.js";

export function tokenHandlers(
  leadership: Leadership,
  authenticator: Authenticator,
): Pick<Handlers<typeof AdminService>, "getCaller" | "createTicket" | "addToken" | "listTokens" | "revokeToken"> {
  const { tokens } = authenticator;
  return {
    async getCaller(_, { caller }) {
      return caller === ANONYMOUS ? {} : { token: tokenStatusToWire(caller.credential) };
    },

    async createTicket({ path }, { caller }) {
      return { ticket: authenticator.ticketFor(caller, path) };
    },

    async addToken(request, { caller }) {
      const term = leadership.current();
      const asked = tokenFromWire(request.token ?? create(TokenSchema), "own");
      const { secret, sha256 } = asked.sha256 ? { secret: "", sha256: asked.sha256 } : newSecret();
      const lifeMs = fromDuration(request.expires);
      const token = { ...asked, sha256, addedBy: caller.name, expiresAt: lifeMs && Math.round(Date.now() + lifeMs) };
      refuseProblems((problems) => {
        checkToken(problems, token);
        problems.checkDuration(["expires"], lifeMs, seconds(1));
      });
      const twin = tokens.list().find((it) => it.sha256 === sha256 && it.name === token.name && !it.revoked);
      if (twin) await term.loop.stored();
      else
        await term.change(caller.name, `add token ${token.name} with the role ${token.role}`, () => {
          requireRoom(tokens, token);
          tokens.add(token);
          term.loop.batch.tokens.set(token.name, token);
        });
      return { secret, token: tokenStatusToWire(twin ?? token), warnings: warningsAbout(token, authenticator.isOpen) };
    },

    async listTokens() {
      await leadership.current().loop.stored();
      return { tokens: tokens.list().map(tokenStatusToWire) };
    },

    async revokeToken({ name }, { caller }) {
      const term = leadership.current();
      const hashes = tokens.list().flatMap((token) => (token.name === name ? token.sha256 : []));
      if (hashes.length === 0) throw new Refusal("NOT_FOUND", `there is no token named ${quote(name)}`);
      return term.change(caller.name, `revoke token ${name}`, (core) => {
        // At once, so that it cannot add a schedule while this is being stored.
        tokens.revoke(hashes);
        term.loop.batch.revokedTokens.push(...hashes);
        return { pausedSchedules: core.pauseSchedulesOf(name) };
      });
    },
  };
}

function requireRoom(tokens: Tokens, { name, sha256 }: Token): void {
  const valid = tokens.list().filter((it) => !it.revoked && (it.expiresAt ?? Number.POSITIVE_INFINITY) > Date.now());
  if (valid.some((it) => it.name === name))
    throw new Refusal("ALREADY_EXISTS", `there is a token named ${quote(name)}; revoke it, or choose another name`);
  if (tokens.holderOf(sha256) || tokens.isRevoked(sha256))
    throw new Refusal("ALREADY_EXISTS", "sha256: is that of another token");
  if (valid.length >= BOUNDS.tokens)
    throw new Refusal("RESOURCE_EXHAUSTED", `there are ${BOUNDS.tokens} valid tokens already; revoke some`);
}

function warningsAbout(token: Token, isOpen: boolean): string[] {
  return [
    isOpen && "the config file has no token, so a caller without one is still an admin",
    token.requestors.some((pattern) => /,(?![\d}])/.test(pattern)) &&
      "a comma is a part of its pattern; repeat --requestor for several",
    patternsSeen(token)?.length === 0 && "it has no requestors, and so sees no job; `--sees all` shows it every job",
  ].filter((warning) => warning !== false);
}
