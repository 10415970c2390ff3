import { type Command, Option } from "commander";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { asDuration, asWhole, clientCommand, lazily } from "../common/flags.js";

export function addSimulateCommand(program: Command): void {
  clientCommand(program, "simulate [trace]", "replay a CSV, JSON Lines, SWF or sacct trace on a virtual clock")
    .option("--slots <n>", "on one machine of this size", asWhole(1, BOUNDS.workerSlots))
    .addOption(
      new Option("--workers <file>", "on the workers that it describes, with memory, resources and labels").conflicts(
        "slots",
      ),
    )
    .option("--config <file>", "with its settings, and on its pools")
    .option("--settings <file>", "with these settings, as `admin settings` prints them")
    .option("--history <duration>", "instead of a trace: what the scheduler has run in this time", asDuration)
    .addOption(new Option("--decimal <mark>", "what the trace's numbers use").choices(["point", "comma"]))
    .option("--html <file>", "also write a page with plots")
    .action(lazily(async () => (await import("../actions/simulate.js")).simulate));
}
