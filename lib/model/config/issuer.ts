// Described in proto/allot/v1/config.proto.

import { isLoopback } from "../../base/address.js";
import { isObject } from "../../base/json.js";
import { quote } from "../../base/text.js";
import { Pattern } from "../pattern.js";
import type { Problems } from "../problems.js";
import { checkRights, patternsSeen, type Rights } from "./token.js";

export interface IssuerRule extends Rights {
  claims: Readonly<Record<string, string>>;
}

export interface Issuer {
  name: string;
  url: string;
  audience: string;
  clientId: string;
  clientSecretFile: string;
  scopes: readonly string[];
  nameClaim: string;
  rules: readonly IssuerRule[];
}

/** Keys that came in the clear could be anyone's. */
export function isSafeUrl(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, hostname } = new URL(text);
  return (
    protocol === "https:" || (protocol === "http:" && isLoopback({ host: hostname.replace(/[[\]]/g, ""), port: 0 }))
  );
}

export function checkIssuers(problems: Problems, issuers: readonly Issuer[]): void {
  issuers.forEach((issuer, index) => {
    for (const field of ["url", "name"] as const) {
      const first = issuers.findIndex((other) => other[field] === issuer[field]);
      if (first < index) problems.add([index, field], `is the same as that of issuers[${first}]`);
    }
    checkIssuer(problems.within(index), issuer);
  });
}

function checkIssuer(problems: Problems, { name, url, audience, clientId, rules }: Issuer): void {
  if (!isSafeUrl(url)) problems.add(["url"], `${quote(url)} is not an https URL`);
  problems.checkLabel(["name"], name);
  if (!audience && !clientId) problems.add(["audience"], "is required, or a JWT for any other service would do");
  if (rules.length === 0) problems.add(["rules"], "is required, since only a rule gives rights");
  rules.forEach((rule, index) => {
    const within = problems.within("rules", index);
    if (Object.keys(rule.claims).length === 0)
      within.add(["claims"], 'is required, since an issuer may sign for strangers; { sub: "*" } admits them all');
    if (rule.role === "worker") within.add(["role"], "a worker needs a token that lasts");
    if (rule.role === "viewer" && patternsSeen(rule)?.length === 0)
      within.add(["sees"], "a viewer without requestors would see no job: give requestors, or `sees: all`");
    checkRights(within, rule);
  });
}

/** The values of a claim as text, of which a list has several. */
export function claimIn(claims: Readonly<Record<string, unknown>>, name: string): string[] {
  const inside = (value: unknown, key: string): unknown =>
    isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined;
  const value = inside(claims, name) ?? name.split(".").reduce(inside, claims);
  return [value].flat().flatMap((it) => (["string", "number", "boolean"].includes(typeof it) ? String(it) : []));
}

export function matches(rule: IssuerRule, claims: Readonly<Record<string, unknown>>): boolean {
  return Object.entries(rule.claims).every(([name, wanted]) => {
    const pattern = new Pattern(`(?s)^${wanted.replace(/[\\^$.|?+()[\]{}]/g, "\\$&").replaceAll("*", ".*")}$`);
    return claimIn(claims, name).some((value) => pattern.isFoundIn(value));
  });
}
