// Tokens and secrets.

import type { Token } from "../model/config/token.js";
import type { StoredSecret } from "../model/job/secret.js";
import type { Batch } from "./batch.js";
import type { Statement } from "./lease.js";
import type { Database } from "./schema.js";
import { insert, mirror } from "./statements.js";

export interface StoredTokens {
  added: Token[];
  /** Both by hash. */
  revoked: string[];
  uses: [sha256: string, at: number][];
}

export async function loadTokens(db: Database): Promise<StoredTokens> {
  return {
    added: (await db.selectFrom("tokens").select("token").execute()).map((row) => row.token),
    revoked: (await db.selectFrom("revoked_tokens").select("sha256").execute()).map((row) => row.sha256),
    uses: (await db.selectFrom("token_uses").selectAll().execute()).map((row) => [row.sha256, row.used_at.getTime()]),
  };
}

export async function loadSecrets(db: Database): Promise<StoredSecret[]> {
  const rows = await db.selectFrom("secrets").selectAll().execute();
  return rows.map(({ allow_patches, set_by, set_at, ...secret }) => {
    return { ...secret, allowPatches: allow_patches, setBy: set_by, setAt: set_at.getTime() };
  });
}

export function accessWrites({ tokens, tokenUses, revokedTokens, secrets }: Batch): Statement[] {
  const revoked = revokedTokens.map((sha256) => ({ sha256 }));
  return [
    ...mirror("tokens", "name", tokens, (token, name) => ({ name, token })),
    ...mirror("token_uses", "sha256", tokenUses, (at, sha256) => ({ sha256, used_at: new Date(at) })),
    ...insert("revoked_tokens", revoked, "ignore"),
    ...mirror("secrets", "name", secrets, ({ allowPatches, setBy, setAt, ...secret }) => {
      return { ...secret, allow_patches: allowPatches, set_by: setBy, set_at: new Date(setAt) };
    }),
  ];
}
