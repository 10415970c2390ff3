import { createInterface } from "node:readline/promises";
import { plural } from "../../../lib/base/text.js";
import { decodeText, readBytes } from "../../../lib/files/text-file.js";
import { checkSecretName, tidyValue } from "../../../lib/model/job/secret.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { fromTimestamp } from "../../../lib/wire/basics.js";
import { SecretService } from "../../../lib/wire/gen/allot/v1/secret_service_pb.js";
import { Interrupted } from "../common/failure.js";
import type { ClientFlags } from "../common/flags.js";
import { formatTime, note, print } from "../common/terminal.js";
import { printTable } from "../display/table.js";
import { ask, warn } from "./session.js";

const { method } = SecretService;

export async function set(
  flags: ClientFlags & { requestor?: string[]; allowPatches?: boolean },
  name: string,
): Promise<void> {
  refuseProblems((problems) => checkSecretName(problems, ["name"], name));
  const value = tidyValue(
    process.stdin.isTTY ? await typedUnseen(name) : decodeText("standard input", await readBytes("-")),
  );
  const request = { name, value, requestors: flags.requestor, allowPatches: flags.allowPatches };
  await ask(flags, [method.setSecret, request], ({ secret, warnings }) => {
    warn(warnings);
    print(`${name} is set for ${secret?.requestors.join(", ")}`);
  });
}

/** Lines that are pasted arrive together, so it reads on until Ctrl-D. */
async function typedUnseen(name: string): Promise<string> {
  note(`Type or paste the value of ${name}, which is not shown, and end it with Enter and Ctrl-D.`);
  const terminal = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  let isInterrupted = false;
  terminal.on("SIGINT", () => {
    isInterrupted = true;
    terminal.close();
  });
  let text = "";
  for await (const line of terminal) text += `${line}\n`;
  if (isInterrupted) throw new Interrupted(130);
  return text;
}

export function list(flags: ClientFlags): Promise<void> {
  return ask(flags, [method.listSecrets, {}], ({ secrets }) => {
    if (secrets.length === 0) return note("There are no secrets; add one with `allot secret set`.");
    const rows = secrets.map(({ name, requestors, allowPatches, setAt, setBy, problem }) => {
      return [
        name,
        requestors.join(" "),
        allowPatches ? "allowed" : "",
        formatTime(fromTimestamp(setAt) ?? 0),
        setBy,
        problem,
      ];
    });
    printTable([["NAME", "REQUESTORS", "PATCHES", "SET", "BY", "PROBLEM"], ...rows]);
  });
}

export function remove(flags: ClientFlags, name: string): Promise<void> {
  return ask(flags, [method.removeSecret, { name }], () => print(`${name} is removed`));
}

export function rekey(flags: ClientFlags & { generate?: boolean }): Promise<void> {
  return ask(flags, [method.rekeySecrets, { generate: flags.generate }], ({ secrets, warnings }) => {
    warn(warnings);
    print(`${plural(secrets, "secret is", "secrets are")} encrypted under the first key`);
    if (warnings.length > 0) process.exitCode = 1;
    else note("The other keys are now needed only for earlier backups.");
  });
}
