import { stringify } from "yaml";
import { checkToken } from "../../../lib/model/config/config.js";
import type { Role } from "../../../lib/model/config/role.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { newSecret } from "../../scheduler/access/auth.js";
import { note, print } from "../common/terminal.js";

interface TokenFlags {
  role: Role;
  requestor?: string[];
  json?: boolean;
}

export async function newToken({ role, requestor, json }: TokenFlags, name: string): Promise<void> {
  const { secret, sha256 } = newSecret();
  const token = { name, role, sha256, requestors: requestor };
  refuseProblems((problems) => checkToken(problems, { ...token, requestors: requestor ?? [] }));
  if (json) return print(JSON.stringify({ secret, token }));
  note("The secret, for ALLOT_TOKEN. It is not stored anywhere:");
  print(secret);
  note("");
  note("Add this to the scheduler's config file, and restart it:");
  process.stderr.write(stringify({ tokens: [token] }));
}
