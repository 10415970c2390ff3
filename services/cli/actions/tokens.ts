import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { parseDocument, stringify } from "yaml";
import { readConfig } from "../../../lib/files/settings.js";
import { readTextFile } from "../../../lib/files/text-file.js";
import { YamlFile } from "../../../lib/files/yaml-file.js";
import type { Role } from "../../../lib/model/config/role.js";
import { checkToken } from "../../../lib/model/config/token.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { fromTimestamp, roles, toDuration } from "../../../lib/wire/basics.js";
import {
  AddTokenResponseSchema,
  AdminService,
  type TokenStatus,
} from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { newSecret } from "../../scheduler/access/tokens.js";
import { UsageError } from "../common/failure.js";
import type { ClientFlags } from "../common/flags.js";
import { formatTime, note, print } from "../common/terminal.js";
import { printTable } from "../display/table.js";
import { ask, connected, printJson, warn } from "./session.js";

const { method } = AdminService;

interface TokenFlags extends ClientFlags {
  addTo?: string;
  role: Role;
  requestor?: string[];
  sees?: string[];
  maxPriority?: number;
  expires?: number;
}

function newToken({ role, requestor: requestors, sees, maxPriority }: TokenFlags, name: string) {
  const { secret, sha256 } = newSecret();
  const token = { name, role, sha256, requestors, sees, maxPriority };
  refuseProblems((problems) => checkToken(problems, { ...token, requestors: requestors ?? [], sees: sees ?? [] }));
  return { secret, token };
}

function printSecret(secret: string): void {
  note("The secret, for ALLOT_TOKEN. It is not stored anywhere:");
  print(secret);
}

export async function make(flags: TokenFlags, name: string): Promise<void> {
  const { secret, token } = newToken(flags, name);
  if (flags.addTo) await addToFile(flags.addTo, token);
  if (flags.json) return print(JSON.stringify({ secret, token }));
  printSecret(secret);
  if (flags.addTo) return note(`It is in ${flags.addTo}. If a scheduler runs on that, send it SIGHUP.`);
  note("");
  note("Add this to the scheduler's config file, and send it SIGHUP or restart it:");
  process.stderr.write(stringify({ tokens: [token] }));
}

/** The file keeps its comments, and is made if there is none. */
async function addToFile(path: string, token: object): Promise<void> {
  const document = parseDocument(existsSync(path) ? await readTextFile(path) : "");
  if (document.errors[0]) throw new UsageError(`${path}: ${document.errors[0].message.split("\n")[0]}`);
  if (!document.get("tokens")) document.set("tokens", document.createNode([]));
  document.addIn(["tokens"], document.createNode(token));
  const text = path.endsWith(".json")
    ? `${JSON.stringify(document.toJS(), null, 2)}\n`
    : document.toString({ lineWidth: 0 });
  await readConfig(new YamlFile(path, text, dirname(path)));
  await writeFile(path, text);
}

/** The secret is made here, so that it crosses no network and the call is safe to repeat. */
export async function add(flags: TokenFlags, name: string): Promise<void> {
  const { secret, token } = newToken(flags, name);
  const request = { token: { ...token, role: roles.toWire(token.role) }, expires: toDuration(flags.expires) };
  const response = await connected(flags, (connection) => connection.call(method.addToken, request));
  warn(response.warnings);
  if (flags.json) printJson(AddTokenResponseSchema, { ...response, secret });
  else printSecret(secret);
}

export function list(flags: ClientFlags): Promise<void> {
  const timeOf = (time: TokenStatus["usedAt"]): string => (time ? formatTime(fromTimestamp(time) ?? 0) : "");
  return ask(flags, [method.listTokens, {}], ({ tokens }) => {
    if (tokens.length === 0) return note("There are no tokens, so every caller is an admin.");
    const rows = tokens.map((it) => [
      ...[it.name, roles.fromWire(it.role), it.requestors.join(" "), stateOf(it), it.sees.join(" ")],
      ...[it.maxPriority ?? "", timeOf(it.expiresAt), timeOf(it.usedAt), it.addedBy],
    ]);
    printTable([
      ["NAME", "ROLE", "REQUESTORS", "STATE", "SEES", "PRIORITY", "EXPIRES", "LAST USED", "ADDED BY"],
      ...rows,
    ]);
  });
}

function stateOf({ revoked, expiresAt }: TokenStatus): string {
  if (revoked) return "revoked";
  return (fromTimestamp(expiresAt) ?? Number.POSITIVE_INFINITY) <= Date.now() ? "expired" : "valid";
}

export async function revoke(flags: ClientFlags, name: string): Promise<void> {
  const { tokens } = await connected(flags, (connection) => connection.call(method.listTokens, {}));
  await ask(flags, [method.revokeToken, { name }], ({ pausedSchedules }) => {
    print(`${name} is revoked`);
    for (const schedule of pausedSchedules) print(`its schedule ${schedule} is paused`);
  });
  const admins = tokens.filter((it) => roles.find(it.role) === "admin" && stateOf(it) === "valid");
  if (admins.length > 0 && admins.every((it) => it.name === name))
    warn([
      "that was the last admin's token; put one from `allot token new` in the config file, and send the scheduler SIGHUP",
    ]);
}
