#!/usr/bin/env node
import { Command } from "commander";
import { VERSION } from "../../lib/wire/version.js";
import { addAdminCommands } from "./commands/admin.js";
import { acceptServerFlags } from "./commands/flags.js";
import { addJobCommands } from "./commands/jobs.js";
import { addRepoCommands } from "./commands/repos.js";
// The files in commands/ say what can be typed, and load what is in actions/ only when it is, so that help is quick.
import { addScheduleCommands } from "./commands/schedules.js";
import { addServiceCommands } from "./commands/services.js";
import { addSimulateCommand } from "./commands/simulate.js";
import { reportFailure } from "./failure.js";

const program = new Command("allot")
  .description("A fair-share cluster scheduler for CI and batch farms.")
  .version(VERSION)
  .enablePositionalOptions()
  .exitOverride()
  .addHelpText("after", "\nStart a cluster with `allot dev`, then try `allot run -- echo hi`.");

acceptServerFlags(program);
addServiceCommands(program.commandsGroup("Running a cluster:"));
addJobCommands(program.commandsGroup("Jobs:"));
addScheduleCommands(program);
addRepoCommands(program);
addAdminCommands(program.commandsGroup("Administration:"));
addSimulateCommand(program);
program.helpCommand("help [command]", "show the help of a command");

// A reader that has seen enough, such as `head`, is no failure.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") throw error;
  });
}

await program.parseAsync().catch((error) => {
  process.exitCode = reportFailure(error);
});
