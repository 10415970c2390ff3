import type { Command } from "commander";
import { acceptServerFlags, clientCommand, lazily } from "../common/flags.js";

const actions = () => import("../actions/schedules.js");

export function addScheduleCommands(program: Command): void {
  const schedule = acceptServerFlags(program.command("schedule").description("submit stored jobs at set times"));
  clientCommand(schedule, "add <file>", "store a schedule file")
    .option("--replace", "replace a schedule of that name")
    .action(lazily(async () => (await actions()).add));

  for (const [name, usage, description] of [
    ["list", "[name]", "list the schedules, or one with its last runs"],
    ["pause", "<name>", "submit nothing until it is resumed"],
    ["resume", "<name>", "go on from now"],
    ["remove", "<name>", "delete it; its jobs go on"],
  ] as const) {
    clientCommand(schedule, `${name} ${usage}`, description).action(lazily(async () => (await actions())[name]));
  }
}
