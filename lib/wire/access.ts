import type { MessageInitShape } from "@bufbuild/protobuf";
import type { Issuer } from "../model/config/issuer.js";
import { type Rights, seeing, type Token } from "../model/config/token.js";
import { fieldsOf, roles, toTimestamp } from "./basics.js";
import type { TokenStatusSchema } from "./gen/allot/v1/admin_service_pb.js";
import type * as wire from "./gen/allot/v1/config_pb.js";

function rightsFromWire({ role, requestors, sees, maxPriority }: wire.Token | wire.IssuerRule): Rights {
  return { role: roles.find(role), requestors, sees, maxPriority };
}

export function tokenFromWire(token: wire.Token, seesByDefault: "own" | "all"): Token {
  return seeing({ name: token.name, sha256: token.sha256.toLowerCase(), ...rightsFromWire(token) }, seesByDefault);
}

export function issuerFromWire(issuer: wire.Issuer): Issuer {
  return {
    ...fieldsOf(issuer),
    name: issuer.name || (URL.canParse(issuer.url) ? new URL(issuer.url).host : issuer.url),
    nameClaim: issuer.nameClaim || "sub",
    rules: issuer.rules.map((rule) => seeing({ claims: rule.claims, ...rightsFromWire(rule) }, "own")),
  };
}

export function tokenStatusToWire(
  token: Omit<Token, "sha256"> & { revoked?: boolean; usedAt?: number },
): MessageInitShape<typeof TokenStatusSchema> {
  const { name, maxPriority, addedBy, revoked } = token;
  return {
    ...{ name, maxPriority, addedBy, revoked },
    role: roles.toWire(token.role),
    requestors: [...token.requestors],
    sees: [...token.sees],
    expiresAt: toTimestamp(token.expiresAt),
    usedAt: toTimestamp(token.usedAt),
  };
}
