import type { Command } from "commander";
import { DEFAULT_ADDRESS, DEFAULT_HTTP_ADDRESS } from "../../../lib/base/address.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import {
  asAddress,
  asAmountOrIds,
  asDuration,
  asItems,
  asPairs,
  asSize,
  asWhole,
  lazily,
  setting,
  toggle,
  withServerFlags,
} from "../common/flags.js";

export function addServiceCommands(program: Command): void {
  const dev = program.command("dev").description("run a scheduler and one worker on this machine");
  withLogFlag(withWorkerFlags(withSchedulerFlags(dev))).action(
    lazily(async () => (await import("../actions/serve.js")).dev),
  );

  const server = program.command("server").description("run a scheduler");
  const advertise = setting(
    "--advertise <host:port>",
    "the address by which a standby names it (default: --listen, or the host name)",
  );
  withLogFlag(withSchedulerFlags(server).addOption(advertise.argParser(asAddress))).action(
    lazily(async () => (await import("../actions/serve.js")).server),
  );

  const worker = program.command("worker").description("run tasks for a scheduler");
  withWorkerFlags(worker)
    .addOption(
      setting("--time-limit <duration>", "take no task that would end later, and then exit").argParser(asDuration),
    )
    .addOption(
      setting("--give-up-after <duration>", "exit if it is idle and has had no scheduler for this long").argParser(
        asDuration,
      ),
    );
  withServerFlags(withLogFlag(worker), { waits: true })
    .addHelpText("after", "\nSIGTERM lets running tasks finish; a second one stops them, and they run elsewhere.")
    .action(lazily(async () => (await import("../actions/work.js")).worker));

  withStoreFlags(
    program.command("backup <file>").description("save the whole store, even while a scheduler runs"),
  ).action(lazily(async () => (await import("../actions/backup.js")).backup));
  withStoreFlags(
    program.command("restore <file>").description("load a backup into a new data directory or database"),
  ).action(lazily(async () => (await import("../actions/backup.js")).restore));

  program
    .command("demo")
    .description("show classes competing on a throwaway cluster, in half a minute")
    .action(lazily(async () => (await import("../actions/demo.js")).demo));
}

function withStoreFlags(command: Command): Command {
  return command
    .addOption(setting("--data-dir <dir>", "where the embedded PostgreSQL keeps its files (default: .allot)"))
    .addOption(setting("--database-url <url>", "use this PostgreSQL instead of the embedded one"))
    .addOption(setting("--config <file>", "the scheduler's settings, tokens, TLS, pools and storage"));
}

function withSchedulerFlags(command: Command): Command {
  const address = (flags: string, description: string, standard: string) =>
    setting(flags, description).default(asAddress(standard), standard).argParser(asAddress);
  return withStoreFlags(command)
    .addOption(address("--listen <host:port>", "the gRPC address", DEFAULT_ADDRESS))
    .addOption(
      address("--http <host:port>", "the address of the dashboard, the JSON API and /metrics", DEFAULT_HTTP_ADDRESS),
    );
}

function withWorkerFlags(command: Command): Command {
  const slots = setting("--slots <n>", "one-slot tasks to run at once (default: the number of cores)");
  return command
    .addOption(slots.argParser(asWhole(1, BOUNDS.workerSlots)))
    .addOption(setting("--name <name>", "the worker's name (default: the host name)"))
    .addOption(setting("--pool <pool>", "the pool that it is in (default: default)"))
    .addOption(setting("--label <name=value>", "for tasks to choose it by; may be repeated").argParser(asPairs(String)))
    .addOption(
      setting("--resource <name=n>", "such as gpu=2, or gpu=[0,3] for those ids; may be repeated").argParser(
        asPairs(asAmountOrIds),
      ),
    )
    .addOption(setting("--memory <size>", "what its tasks may take (default: all there is)").argParser(asSize))
    .addOption(setting("--address <host>", "where the other tasks of a gang reach it (default: the host name)"))
    .addOption(
      setting("--container-engine <engine>", "for tasks with an image")
        .choices(["auto", "docker", "podman", "none"])
        .default("auto"),
    )
    .addOption(
      setting("--launcher <launcher>", "node starts processes without posix_spawn")
        .choices(["auto", "node"])
        .default("auto"),
    )
    .addOption(toggle("--sandbox", "wall each command off from other tasks and from the worker, with bubblewrap"))
    .addOption(
      setting("--sandbox-env <name>", "a variable to pass into the sandbox; may be repeated").argParser(asItems),
    )
    .addOption(
      setting("--sandbox-read <path>", "what it may read beside the system; may be repeated").argParser(asItems),
    )
    .addOption(
      setting("--sandbox-write <path>", "a folder or device that all tasks share; may be repeated").argParser(asItems),
    )
    .addOption(setting("--ready-command <command>", "take tasks only while this shell command passes"))
    .addOption(setting("--ready-interval <duration>", "how often to run it again (default: 1m)").argParser(asDuration))
    .addOption(setting("--ready-timeout <duration>", "how long it may take (default: 1m)").argParser(asDuration))
    .addOption(setting("--work-dir <dir>", "where tasks get their directories (default: the temporary directory)"))
    .addOption(setting("--grace <duration>", "from SIGTERM to SIGKILL of a task (default: 10s)").argParser(asDuration));
}

function withLogFlag(command: Command): Command {
  return command.addOption(setting("--log-format <format>", "of the log").choices(["text", "json"]).default("text"));
}
