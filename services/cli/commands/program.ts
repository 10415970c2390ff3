// The files here say what can be typed, and load what is in actions/ only when it is, so that help is quick.

import { Command } from "commander";
import { VERSION } from "../../../lib/wire/version.js";
import { acceptServerFlags } from "../common/flags.js";
import { addAccessCommands } from "./access.js";
import { addAdminCommands } from "./admin.js";
import { addCompletionCommands } from "./completion.js";
import { describeExamples } from "./examples.js";
import { addJobCommands } from "./jobs.js";
import { addRepoCommands } from "./repos.js";
import { addScheduleCommands } from "./schedules.js";
import { addServiceCommands } from "./services.js";
import { addSimulateCommand } from "./simulate.js";

export function createProgram(): Command {
  const program = new Command("allot")
    .description("A fair-share cluster scheduler for CI and batch farms.")
    .version(VERSION)
    .enablePositionalOptions()
    .exitOverride()
    .addHelpText("afterAll", ({ command }) => describeExamples(command));

  acceptServerFlags(program);
  addServiceCommands(program.commandsGroup("Running a cluster:"));
  addJobCommands(program.commandsGroup("Jobs:"));
  addScheduleCommands(program);
  addRepoCommands(program);
  addAdminCommands(program.commandsGroup("Administration:"));
  addAccessCommands(program);
  addSimulateCommand(program);
  addCompletionCommands(program.commandsGroup("The command line:"));
  // Commander's own goes only one level down.
  program
    .helpCommand(false)
    .command("help [command...]")
    .description("show the help of a command")
    .action((words: string[]) => words.reduce(commandUnder, program).help());
  return program;
}

function commandUnder(parent: Command, word: string): Command {
  return parent.commands.find((it) => it.name() === word) ?? parent.error(`error: unknown command '${word}'`);
}
