import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import Provider from "oidc-provider";

/** A real OpenID provider on loopback. Any login is good, and the part before its @ is its group. */
export class IdentityProvider {
  clients = [];

  async start() {
    this.server = createServer((request, response) => this.serve(request, response));
    await once(this.server.listen(0, "127.0.0.1"), "listening");
    this.url = `http://127.0.0.1:${this.server.address().port}`;
    await this.rotate();
    return this;
  }

  /** It publishes only the new key. */
  async rotate() {
    const pair = await generateKeyPair("RS256", { extractable: true });
    this.key = { ...pair, kid: randomUUID() };
    const provider = new Provider(this.url, {
      clients: this.clients,
      jwks: { keys: [{ ...(await exportJWK(pair.privateKey)), kid: this.key.kid }] },
      claims: { openid: ["sub"], groups: ["groups"] },
      conformIdTokenClaims: false,
      pkce: { required: () => true },
      findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, groups: ["all", sub.split("@")[0]] }) }),
    });
    this.serve = provider.callback();
  }

  /** As a CI service signs for a pipeline. */
  sign(claims, { alg = "RS256", key = this.key.privateKey, kid = this.key.kid } = {}) {
    const usual = {
      iss: this.url,
      aud: "allot",
      sub: "pipeline",
      jti: randomUUID(),
      exp: Math.floor(Date.now() / 1_000) + 300,
    };
    return new SignJWT({ ...usual, ...claims }).setProtectedHeader({ alg, kid }).sign(key);
  }

  stop() {
    this.server.close().closeAllConnections();
  }
}
