// Each script asks `allot __complete` what can come next, so it never goes out of date. With no answer, it offers files.

import { Argument, type Command, Help, type Option } from "commander";

const SCRIPTS = {
  bash: `_allot() {
  local IFS=$'\\n'
  COMPREPLY=($(allot __complete -- "\${COMP_WORDS[@]:1:COMP_CWORD}" | cut -f1))
}
complete -o default -F _allot allot`,
  zsh: `#compdef allot
_allot() {
  local -a found=(\${(f)"$(allot __complete -- "\${(@)words[2,CURRENT]}" | tr '\\t' :)"})
  if (( $#found )); then _describe allot found; else _files; fi
}
if [[ $funcstack[1] == _allot ]]; then _allot; else compdef _allot allot; fi`,
  fish: `function __allot_complete
  set -l word (commandline -ct)
  allot __complete -- (commandline -opc)[2..] "$word" | grep .
end
complete -c allot -f -n '__allot_complete >/dev/null' -a '(__allot_complete)'`,
};

type Choice = readonly [word: string, description?: string];

export function addCompletionCommands(program: Command): void {
  program
    .command("completion")
    .description("print a script that completes commands and flags")
    .addArgument(new Argument("<shell>").choices(Object.keys(SCRIPTS)))
    .action((shell: keyof typeof SCRIPTS) => void process.stdout.write(`${SCRIPTS[shell]}\n`));
  program.command("__complete [words...]", { hidden: true }).action((words: string[]) => {
    const begun = words.at(-1) ?? "";
    const choices = choicesAfter(program, words.slice(0, -1), begun.startsWith("-"));
    for (const [word, description] of choices)
      if (word.startsWith(begun)) process.stdout.write(`${word}${description ? `\t${description}` : ""}\n`);
  });
}

function choicesAfter(command: Command, [word, ...rest]: string[], isFlag: boolean): Choice[] {
  if (word === undefined) return isFlag ? flagsOf(command) : operandsOf(command);
  if (word === "--") return [];
  const option = command.options.find(({ long, required }) => required && long === word);
  if (option) return rest.length > 0 ? choicesAfter(command, rest.slice(1), isFlag) : valuesOf(option);
  return choicesAfter(command.commands.find((it) => it.name() === word) ?? command, rest, isFlag);
}

function flagsOf(command: Command): Choice[] {
  return new Help().visibleOptions(command).map(({ long = "", description }) => [long, description]);
}

function operandsOf(command: Command): Choice[] {
  const commands = new Help().visibleCommands(command).map((it): Choice => [it.name(), it.description()]);
  return [...commands, ...command.registeredArguments.flatMap(valuesOf)];
}

function valuesOf({ argChoices = [] }: Option | Argument): Choice[] {
  return argChoices.map((word) => [word]);
}
