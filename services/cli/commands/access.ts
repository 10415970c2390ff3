import { type Command, Option } from "commander";
import { ROLES } from "../../../lib/model/config/role.js";
import { acceptServerFlags, asDuration, asList, asWhole, clientCommand, lazily } from "../common/flags.js";

const tokens = () => import("../actions/tokens.js");
const secrets = () => import("../actions/secrets.js");

export function addAccessCommands(program: Command): void {
  const token = acceptServerFlags(program.command("token").description("make, list and revoke credentials"));
  withRights(clientCommand(token, "add <name>", "make a token on the running cluster, and print its secret"), "own")
    .option("--expires <duration>", "how long it is good for (default: for ever)", asDuration)
    .action(lazily(async () => (await tokens()).add));
  clientCommand(token, "list", "list the scheduler's tokens").action(lazily(async () => (await tokens()).list));
  clientCommand(token, "revoke <name>", "refuse a token from now on, end its streams and pause its schedules").action(
    lazily(async () => (await tokens()).revoke),
  );
  withRights(token.command("new <name>"), "all")
    .description("print a new secret, and the entry for the config file that admits it")
    .option("--add-to <file>", "put the entry in this config file")
    .option("--json", "print both as JSON")
    .action(lazily(async () => (await tokens()).make));

  const secret = acceptServerFlags(program.command("secret").description("keep values that tasks get as variables"));
  clientCommand(secret, "set <name>", "store the value on standard input")
    .option("--requestor <pattern>", "whose jobs may name it; may be repeated (default: as before)", asList)
    .option("--allow-patches", "give it to try jobs with a patch too")
    .action(lazily(async () => (await secrets()).set));
  clientCommand(secret, "list", "list the secrets, without their values").action(
    lazily(async () => (await secrets()).list),
  );
  clientCommand(secret, "remove <name>", "delete a secret").action(lazily(async () => (await secrets()).remove));
  clientCommand(secret, "rekey", "encrypt every secret again, under the first key of the scheduler's key file")
    .option("--generate", "first put a new key at the top of that file")
    .action(lazily(async () => (await secrets()).rekey));
}

function withRights(command: Command, sees: string): Command {
  return command
    .addOption(new Option("--role <role>", "what it may do").choices(ROLES).makeOptionMandatory())
    .option("--requestor <pattern>", "its own requestors; may be repeated", asList)
    .option(
      "--sees <whose>",
      `own, all, or a pattern of further requestors; may be repeated (default: ${sees})`,
      asList,
    )
    .option("--max-priority <n>", "for a submitter (default: 100)", asWhole(-(2 ** 31), 2 ** 31 - 1));
}
