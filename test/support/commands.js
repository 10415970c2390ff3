import { createProgram } from "../../dist/services/cli/commands/program.js";

export function commandsBelow(command) {
  return command.commands.flatMap((it) => (it.name() === "__complete" ? [] : [it, ...commandsBelow(it)]));
}

export function pathOf(command) {
  return command.parent ? `${pathOf(command.parent)} ${command.name()}` : "allot";
}

/** Throws unless the `allot` command in that line of shell is called rightly. It does not run it. */
export function parseLine(line) {
  const program = createProgram();
  for (const command of commandsBelow(program)) if (command.commands.length === 0) command.action(() => {});
  const words = /\ballot ([^<>)#]*)/.exec(line)[1].match(/'[^']*'|\S+/g);
  program.parse(
    words.map((word) => word.replace(/^'|'$/g, "")),
    { from: "user" },
  );
}
