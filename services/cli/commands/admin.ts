import { type Command, Option } from "commander";
import { ROLES } from "../../../lib/model/role.js";
import { acceptServerFlags, asDuration, asList, asWhole, clientCommand, examples, lazily, withLimit } from "./flags.js";

const cluster = () => import("../actions/cluster.js");
const settings = () => import("../actions/settings.js");

export function addAdminCommands(program: Command): void {
  clientCommand(program, "workers", "list the connected workers").action(lazily(async () => (await cluster()).workers));

  const admin = acceptServerFlags(program.command("admin").description("read and tune the scheduler"));
  clientCommand(admin, "status", "show each class's target and use").action(
    lazily(async () => (await cluster()).status),
  );
  addSettingCommands(admin);
  clientCommand(admin, "classify <requestor>", "print a requestor's class").action(
    lazily(async () => (await settings()).classify),
  );
  clientCommand(admin, "settings", "print all settings, as a file that apply reads").action(
    lazily(async () => (await settings()).printAll),
  );
  clientCommand(admin, "apply <file>", "set the settings that a file names, all or none").action(
    lazily(async () => (await settings()).apply),
  );
  withLimit(clientCommand(admin, "changes", "list who changed what, the newest first"), "changes", 100).action(
    lazily(async () => (await cluster()).changes),
  );
  clientCommand(admin, "offline <worker>", "let a worker finish its tasks, and give it no more").action(
    lazily(async () => (await cluster()).offline),
  );
  clientCommand(admin, "reinstate <worker>", "give a worker work again").action(
    lazily(async () => (await cluster()).reinstate),
  );

  program
    .command("token")
    .description("make credentials")
    .command("new <name>")
    .description("print a new secret, and the entry for the config file that admits it")
    .addOption(new Option("--role <role>", "what it may do").choices(ROLES).makeOptionMandatory())
    .option("--requestor <pattern>", "for a submitter: the requestors that it may use; may be repeated", asList)
    .option("--json", "print both as JSON")
    .addHelpText("after", examples("allot token new land-ci --role submitter --requestor land"))
    .action(lazily(async () => (await import("../actions/token.js")).newToken));
}

function addSettingCommands(admin: Command): void {
  const topic = (name: "percents" | "requestors" | "rebalance" | "throttle", description: string): Command => {
    const group = acceptServerFlags(admin.command(name).description(description));
    clientCommand(group, "get", `print ${description}`).action(lazily(async () => (await settings()).printer(name)));
    return group;
  };

  clientCommand(topic("percents", "each class's share"), "set <class=percent...>", "replace the whole table")
    .addHelpText("after", examples("allot admin percents set land=70 diff=30"))
    .action(lazily(async () => (await settings()).setPercents));

  const requestors = topic("requestors", "the rules that map requestors to classes");
  clientCommand(requestors, "set <pattern=class...>", "replace the rules; the first that matches wins")
    .addHelpText("after", examples("allot admin requestors set '^land=land' '.*=diff'"))
    .action(lazily(async () => (await settings()).setRequestors));

  clientCommand(topic("rebalance", "when tasks are stopped to restore the shares"), "set", "change either part")
    .option("--threshold <points>", "the spread to exceed, in percentage points; 0 is off")
    .option("--min-duration <duration>", "for how long it must be exceeded", asDuration)
    .addHelpText("after", examples("allot admin rebalance set --threshold 10 --min-duration 4m"))
    .action(lazily(async () => (await settings()).setRebalance));

  clientCommand(topic("throttle", "the most unfinished tasks in the cluster"), "set", "change it")
    .argument("<n>", "a job that would pass it is refused", asWhole(0))
    .action(lazily(async () => (await settings()).setThrottle));
}
