import { Argument, type Command, Option } from "commander";
import type { ClassChange } from "../../../lib/model/config/change-class.js";
import { ORDERS, PLACEMENTS } from "../../../lib/model/config/settings.js";
import {
  acceptServerFlags,
  asDuration,
  asList,
  asSize,
  asWhole,
  clientCommand,
  lazily,
  withLimit,
  withServerFlags,
} from "../common/flags.js";
import type { Topic } from "../display/settings.js";

const cluster = () => import("../actions/cluster.js");
const pools = () => import("../actions/pools.js");
const settings = () => import("../actions/settings.js");

export function addAdminCommands(program: Command): void {
  clientCommand(program, "workers [name]", "list the connected workers, or one with its tasks").action(
    lazily(async () => (await cluster()).workers),
  );
  addDrain(program, "drain");

  clientCommand(program, "pools [pool]", "show wanted and running hosts, and the arithmetic behind them").action(
    lazily(async () => (await pools()).list),
  );

  clientCommand(program, "usage", "show what each class or requestor has used, over whole days in UTC")
    .option("--since <when>", "a time ago, or the first day as 2026-12-01 (default: 7d)")
    .option("--until <when>", "a time ago, or the last day (default: today)")
    .addOption(
      new Option("--by <what>", "what a row is for").choices(["class", "requestor", "branch"]).default("class"),
    )
    .option("--class <class>", "count only this class and those under it")
    .option("--requestor <requestor>", "count only this requestor")
    .addOption(new Option("--csv", "print CSV, in seconds").conflicts("json"))
    .action(lazily(async () => (await import("../actions/usage.js")).usage));

  const admin = acceptServerFlags(program.command("admin").description("read and tune the scheduler"));
  clientCommand(admin, "status", "show each class's target and use").action(
    lazily(async () => (await cluster()).status),
  );
  addClassCommands(admin);
  addSettingCommands(admin);
  addQuotaCommands(admin);
  addStorageCommands(admin);
  clientCommand(admin, "classify <requestor>", "print a requestor's class").action(
    lazily(async () => (await settings()).classify),
  );
  clientCommand(admin, "settings", "print all settings, as a file that apply reads").action(
    lazily(async () => (await settings()).printAll),
  );
  withPreview(clientCommand(admin, "apply <file>", "set the settings that a file names, all or none")).action(
    lazily(async () => (await settings()).apply),
  );
  withLimit(clientCommand(admin, "changes", "list who changed what, the newest first"), "changes", 100).action(
    lazily(async () => (await cluster()).changes),
  );
  withServerFlags(admin.command("history").description("print what has run, as a JSON Lines trace for allot simulate"))
    .option("--since <duration>", "how far back to go (default: 1d)", asDuration)
    .action(lazily(async () => (await import("../actions/simulate.js")).history));
  clientCommand(admin, "bounds <pool>", "change how many hosts a pool may have")
    .option("--min <n>", "kept even when they are idle", asWhole(0))
    .option("--max <n>", "hosts above it finish their tasks and are retired", asWhole(0))
    .action(lazily(async () => (await pools()).setBounds));
  addDrain(admin, "offline").alias("drain");
  clientCommand(admin, "reinstate <worker>", "give a worker work again").action(
    lazily(async () => (await cluster()).reinstate),
  );

  clientCommand(admin, "shutdown [worker]", "tell a worker to finish its tasks and exit")
    .option("--all", "every worker that is connected")
    .option("--now", "stop its tasks, which then run elsewhere")
    .action(lazily(async () => (await cluster()).shutdown));
}

function addDrain(parent: Command, name: string): Command {
  return clientCommand(parent, `${name} <worker>`, "let a worker finish its tasks, and give it no more")
    .option("--reason <text>", "shown beside the worker")
    .option("--wait", "then wait until it runs nothing")
    .action(lazily(async () => (await cluster()).offline));
}

function withPreview(command: Command): Command {
  return command
    .option("--preview", "change nothing, but replay recent history with and without the change")
    .option("--since <duration>", "how far back a preview goes (default: 1d)", asDuration);
}

function addClassCommands(admin: Command): void {
  const group = acceptServerFlags(admin.command("class").description("change one class, and leave the others alone"));
  const changer = (action: ClassChange["action"], description: string): Command =>
    withPreview(clientCommand(group, `${action} <name>`, description)).action(
      lazily(async () => (await import("../actions/classes.js")).changer(action)),
    );
  const withTraits = (command: Command, isNew: boolean): Command =>
    command
      .addOption(new Option("--percent <n>", "its share of its parent, or of the whole").makeOptionMandatory(isNew))
      .option("--under <parent>", "the class that it is part of")
      .option("--requestor <pattern>", "add a rule that puts such requestors in it; may be repeated", asList);

  clientCommand(group, "list", "print the tree of classes").action(lazily(async () => (await settings()).printClasses));
  withTraits(changer("add", "add a class"), true);
  withTraits(changer("set", "change a class's percent, parent or rules"), false).addOption(
    new Option("--top", "take it out from under its parent").conflicts("under"),
  );
  changer("pause", "start nothing more of a class or of those under it; it keeps its percent");
  changer("resume", "undo a pause");
  changer("remove", "remove a class with its rules; its jobs move to another");
}

function addQuotaCommands(admin: Command): void {
  const quotas = () => import("../actions/quotas.js");
  const group = acceptServerFlags(admin.command("quota").description("each class's part of the shared bounds"));
  clientCommand(group, "get [class]", "show what classes hold, and may hold").action(
    lazily(async () => (await quotas()).show),
  );
  clientCommand(group, "set <class>", "give a class, with those under it, a fixed part")
    .option("--tasks <n>", "unfinished tasks", asWhole(0))
    .option("--requestors <n>", "requestors with live jobs", asWhole(0))
    .option("--schedules <n>", "schedules", asWhole(0))
    .option("--stored <size>", "logs and files", asSize)
    .action(lazily(async () => (await quotas()).set));
  clientCommand(group, "remove <class>", "give a class the default parts again").action(
    lazily(async () => (await quotas()).remove),
  );
}

function addStorageCommands(admin: Command): void {
  const storage = () => import("../actions/storage.js");
  const group = acceptServerFlags(admin.command("storage").description("where logs and files are kept"));
  clientCommand(group, "get", "show what each home holds").action(lazily(async () => (await storage()).show));
  withServerFlags(group.command("move").description("move what is kept elsewhere to the current home")).action(
    lazily(async () => (await storage()).move),
  );
}

function addSettingCommands(admin: Command): void {
  const inPool = (command: Command): Command => command.option("--pool <pool>", "in this pool alone");
  const topic = (name: Topic, description: string, isOfPool = false): Command => {
    const group = acceptServerFlags(admin.command(name).description(description));
    const get = clientCommand(group, "get", `print ${description}`);
    (isOfPool ? inPool(get) : get).action(lazily(async () => (await settings()).printer(name)));
    return group;
  };

  inPool(
    withPreview(
      clientCommand(topic("percents", "each class's share", true), "set <class=percent...>", "replace the whole table"),
    ),
  ).action(lazily(async () => (await settings()).setPercents));

  const ceilings = topic("ceilings", "the most of a pool that a class may hold, in percent", true);
  inPool(withPreview(clientCommand(ceilings, "set [class=percent...]", "replace the whole table"))).action(
    lazily(async () => (await settings()).setCeilings),
  );

  inPool(clientCommand(topic("placement", "how a worker is chosen", true), "set", "change it"))
    .addArgument(new Argument("<policy>").choices(PLACEMENTS))
    .action(lazily(async () => (await settings()).setPlacement));

  clientCommand(
    topic("orders", "the order within each class"),
    "set [class=order...]",
    `replace the whole table: ${ORDERS.join(", ")}`,
  ).action(lazily(async () => (await settings()).setOrders));

  clientCommand(topic("limits", "the cluster's named limits"), "set [name=n...]", "replace the whole table").action(
    lazily(async () => (await settings()).setLimits),
  );

  const requestors = topic("requestors", "the rules that map requestors to classes");
  withPreview(
    clientCommand(requestors, "set <pattern=class...>", "replace the rules; the first that matches wins"),
  ).action(lazily(async () => (await settings()).setRequestors));

  withPreview(
    clientCommand(topic("rebalance", "when tasks are stopped to restore the shares"), "set", "change either part"),
  )
    .option("--threshold <points>", "the spread to exceed, in percentage points; 0 is off")
    .option("--min-duration <duration>", "for how long it must be exceeded", asDuration)
    .action(lazily(async () => (await settings()).setRebalance));

  clientCommand(topic("throttle", "the most unfinished tasks in the cluster"), "set", "change it")
    .argument("<n>", "a job that would pass it is refused", asWhole(0))
    .action(lazily(async () => (await settings()).setThrottle));
}
