// The dashboard's sign-in, by the code flow with PKCE. The browser keeps what ties the two halves together, so the
// scheduler keeps nothing, and the ID token that it is given at the end is its token.

import type { IncomingMessage } from "node:http";
import * as client from "openid-client";
import { Refusal } from "../../../lib/base/refusal.js";
import { messageOf, quote } from "../../../lib/base/text.js";
import { readTextFile } from "../../../lib/files/text-file.js";
import type { Issuer } from "../../../lib/model/config/issuer.js";
import type { Authenticator } from "../access/auth.js";
import type { Page } from "./page.js";

/** Strangers may call, so it takes in no more than headers could hold. */
const MOST_BYTES = 16 << 10;

export async function signInPage({ issuers }: Authenticator, path: string, request: IncomingMessage): Promise<Page> {
  const offered = issuers.configs.filter((issuer) => issuer.clientId);
  if (path === "/sign-in") return asJson({ issuers: offered.map((issuer) => issuer.name) });
  const step = { "/sign-in/start": start, "/sign-in/finish": finish }[path];
  if (!step || request.method !== "POST") throw new Refusal("NOT_FOUND", "there is no such page");
  const form = await formIn(request);
  const issuer = offered.find(({ name }) => name === form.issuer);
  if (!issuer) throw new Refusal("INVALID_ARGUMENT", `there is no issuer ${quote(form.issuer ?? "")} to sign in with`);

  const { metadata } = await issuers.providerOf(issuer);
  const secret = issuer.clientSecretFile && (await readTextFile(issuer.clientSecretFile)).trim();
  const isBasic = metadata.token_endpoint_auth_methods_supported?.includes("client_secret_basic") ?? true;
  const proof = !secret ? client.None() : isBasic ? client.ClientSecretBasic(secret) : client.ClientSecretPost(secret);
  const configuration = new client.Configuration(metadata, issuer.clientId, undefined, proof);
  if (issuer.url.startsWith("http:")) client.allowInsecureRequests(configuration);
  try {
    return asJson(await step(configuration, form, issuer));
  } catch (error) {
    const { error: code, error_description: words } = error as Partial<client.ResponseBodyError>;
    const cause = words ?? code ?? messageOf((error as Error).cause instanceof Error ? (error as Error).cause : error);
    throw new Refusal("UNAUTHENTICATED", `cannot sign in with ${issuer.name}: ${cause}`);
  }
}

type Form = Partial<Record<"issuer" | "page" | "verifier" | "state" | "nonce", string>>;

/** The provider sends the browser back only to a page that is registered there. */
async function start(configuration: client.Configuration, { page = "" }: Form, { scopes }: Issuer): Promise<object> {
  const [verifier, state, nonce] = [client.randomPKCECodeVerifier(), client.randomState(), client.randomNonce()];
  const url = client.buildAuthorizationUrl(configuration, {
    redirect_uri: page,
    scope: [...new Set(["openid", ...scopes])].join(" "),
    code_challenge: await client.calculatePKCECodeChallenge(verifier),
    code_challenge_method: "S256",
    state,
    nonce,
  });
  return { url, verifier, state, nonce };
}

async function finish(configuration: client.Configuration, form: Form): Promise<object> {
  const { page = "", verifier = "", state = "", nonce = "" } = form;
  const checks = { pkceCodeVerifier: verifier, expectedState: state, expectedNonce: nonce, idTokenExpected: true };
  return { token: (await client.authorizationCodeGrant(configuration, new URL(page), checks)).id_token };
}

async function formIn(request: IncomingMessage): Promise<Form> {
  if (!(Number(request.headers["content-length"]) <= MOST_BYTES))
    throw new Refusal("INVALID_ARGUMENT", `send a form of at most ${MOST_BYTES} bytes, with its length`);
  return Object.fromEntries(new URLSearchParams(Buffer.concat(await request.toArray()).toString()));
}

function asJson(value: object): Page {
  return { body: JSON.stringify(value), headers: { "content-type": "application/json", "cache-control": "no-store" } };
}
