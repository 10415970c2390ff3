// Takes the JWTs of OpenID Connect providers as tokens.

import { createRemoteJWKSet, decodeJwt, errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import { LRUCache } from "lru-cache";
import type { ServerMetadata } from "openid-client";
import { Refusal, unlessItFails } from "../../../lib/base/refusal.js";
import { messageOf, quote, shorten } from "../../../lib/base/text.js";
import { minutes, seconds } from "../../../lib/base/time.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { asCause } from "../../../lib/model/cause.js";
import { claimIn, type Issuer, isSafeUrl, matches } from "../../../lib/model/config/issuer.js";
import { Caller } from "./caller.js";

/** None with a shared key, and never "none". */
const ALGORITHMS = ["RS", "PS", "ES"].flatMap((kind) => [256, 384, 512].map((bits) => kind + bits)).concat("EdDSA");
const CLOCK_TOLERANCE_MS = seconds(10);
const ANSWER_MS = seconds(5);
/** A key that its issuer has withdrawn is good for both of these at most. */
const [KEYS_GOOD_MS, VERDICT_GOOD_MS] = [minutes(5), minutes(1)];
/** Whatever strangers send, an issuer is asked no more often. */
const ASK_AGAIN_MS = seconds(1);
const JWT = /^eyJ[\w-]+\.[\w-]+\.[\w-]*$/;

interface Provider {
  metadata: ServerMetadata;
  keys: JWTVerifyGetKey;
}

type Verdict = { outcome: Caller | Refusal; goodUntil: number };

const refused = (why: string): Refusal => new Refusal("UNAUTHENTICATED", `the JWT is refused: ${why}`);

export class Issuers {
  private readonly providers = new Map<Issuer, Promise<Provider>>();
  private readonly verdicts = new LRUCache<string, Verdict>({ max: BOUNDS.tokens });
  private readonly admitted = new WeakSet<Caller>();

  constructor(readonly configs: readonly Issuer[]) {}

  /** Works out what `holderOf` is to say, unless that is known. It never rejects. */
  check(secret: string): Promise<void> | undefined {
    if (this.configs.length === 0 || !JWT.test(secret)) return undefined;
    if ((this.verdicts.get(secret)?.goodUntil ?? 0) > performance.now()) return undefined;
    const note = (outcome: Verdict["outcome"], forMs: number): void =>
      void this.verdicts.set(secret, { outcome, goodUntil: performance.now() + forMs });
    return this.verify(secret).then(
      (caller) => note(caller, VERDICT_GOOD_MS),
      (error) => note(error instanceof Refusal ? error : refused(messageOf(error)), 0),
    );
  }

  /** Undefined for what is no JWT. */
  holderOf(secret: string): Caller | undefined {
    const { outcome } = this.verdicts.get(secret) ?? {};
    if (outcome instanceof Refusal) throw outcome;
    return outcome;
  }

  hasAdmitted(caller: Caller): boolean {
    return this.admitted.has(caller);
  }

  providerOf(issuer: Issuer): Promise<Provider> {
    const known = this.providers.get(issuer);
    if (known) return known;
    const provider = discover(issuer).catch((error) => {
      setTimeout(() => this.providers.delete(issuer), ASK_AGAIN_MS).unref();
      throw unreachable(issuer, error);
    });
    this.providers.set(issuer, provider);
    return provider;
  }

  private async verify(jwt: string): Promise<Caller> {
    const { iss } = decodeJwt(jwt);
    const issuer = this.configs.find(({ url }) => url === iss);
    if (!issuer) throw refused(`its issuer ${quote(String(iss))} is not in the config file`);
    const audience = [issuer.audience, issuer.clientId].filter(Boolean);
    const { payload } = await jwtVerify(jwt, (await this.providerOf(issuer)).keys, {
      issuer: issuer.url,
      audience,
      algorithms: ALGORITHMS,
      requiredClaims: ["exp"],
      clockTolerance: CLOCK_TOLERANCE_MS / 1_000,
    }).catch((error) => {
      if (error instanceof errors.JWTExpired) throw refused("it has expired");
      if (error?.claim === "aud") throw refused(`its audience is not ${audience.map(quote).join(" or ")}`);
      throw error;
    });
    const caller = callerFor(issuer, payload);
    this.admitted.add(caller);
    return caller;
  }
}

function callerFor(issuer: Issuer, claims: JWTPayload): Caller {
  const subject = asCause(claimIn(claims, issuer.nameClaim)[0] ?? claims.sub ?? "");
  const index = issuer.rules.findIndex((rule) => matches(rule, claims));
  const rule = issuer.rules[index];
  if (!rule) {
    const looked = new Set(issuer.rules.flatMap((it) => Object.keys(it.claims)));
    const found = [...looked].map((name) => `${name}=${quote(claimIn(claims, name).join())}`).join(", ");
    throw new Refusal("PERMISSION_DENIED", `no rule of the issuer ${quote(issuer.name)} matches a JWT with ${found}`);
  }
  return new Caller({
    ...rule,
    name: shorten(`${issuer.name}:${subject}`, BOUNDS.nameLength),
    tenant: `rule ${index + 1} of the issuer ${quote(issuer.name)}`,
    expiresAt: seconds(claims.exp ?? 0) + CLOCK_TOLERANCE_MS,
  });
}

async function discover(issuer: Issuer): Promise<Provider> {
  const address = `${issuer.url.replace(/\/$/, "")}/.well-known/openid-configuration`;
  const response = await fetch(address, { redirect: "error", signal: AbortSignal.timeout(ANSWER_MS) });
  if (!response.ok) throw new Error(`${address} answers ${response.status}`);
  const metadata = (await response.json()) as ServerMetadata;
  if (metadata.issuer !== issuer.url) throw new Error(`it calls itself ${quote(String(metadata.issuer))}`);
  if (!metadata.jwks_uri || !isSafeUrl(metadata.jwks_uri)) throw new Error("it has no https address for its keys");
  const pace = { cacheMaxAge: KEYS_GOOD_MS, cooldownDuration: ASK_AGAIN_MS, timeoutDuration: ANSWER_MS };
  const remote = createRemoteJWKSet(new URL(metadata.jwks_uri), pace);
  let failure: { at: number; refusal: Refusal } | undefined;
  const keys: JWTVerifyGetKey = async (header, token) => {
    if (failure && !remote.fresh && performance.now() - failure.at < ASK_AGAIN_MS) throw failure.refusal;
    return remote(header, token).catch((error) => {
      if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys) throw error;
      failure = { at: performance.now(), refusal: unreachable(issuer, error) };
      throw failure.refusal;
    });
  };
  return { metadata, keys };
}

function unreachable({ url }: Issuer, error: unknown): Refusal {
  const cause = unlessItFails(() => (error as Error).cause) ?? error;
  return new Refusal("UNAUTHENTICATED", `cannot get the keys of the issuer ${url}: ${messageOf(cause)}`);
}
