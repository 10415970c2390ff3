// docs/commands.md is made here, from the commands' help. After a change: npx vitest run manual --update

import { expect, test } from "vitest";
import { createProgram } from "../../services/cli/commands/program.js";
import { commandsBelow, pathOf } from "../support/commands.js";
import { ROOT } from "../support/processes.js";

const COMMANDS = commandsBelow(createProgram()).filter((it) => it.commands.length === 0);
const SHARED = ["--json", "--server", "--tls", "--tls-ca", "--wait-for-server"];

const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const isShared = ({ long }) => SHARED.includes(long);

function tableOf(command, isListed) {
  const help = command.createHelp();
  const rows = command.options
    .filter((option) => !option.hidden && isListed(option))
    .map((option) => `| \`${option.flags}\` | ${capitalised(help.optionDescription(option).replace(") (", ", "))} |\n`);
  return rows.length > 0 ? `\n| Flag | Meaning |\n| --- | --- |\n${rows.join("")}` : "";
}

function sectionOf(command) {
  const usage = `${pathOf(command)} ${command.usage().replace("[options]", "").trim()}`.trim();
  const flags = tableOf(command, (option) => !isShared(option));
  return `## ${pathOf(command)}\n\n\`${usage}\`: ${command.description()}.\n${flags}`;
}

test("the page of commands says what their help does", async () => {
  const opening = `# Commands

This page is made from the commands' own help, which also has an example of each. [The command line](cli.md) says what
they have in common. Those that call a scheduler take these flags too, and \`env\` names the variable that can stand for a flag:
${tableOf(
  COMMANDS.find((it) => it.name() === "jobs"),
  isShared,
)}`;
  await expect([opening, ...COMMANDS.map(sectionOf)].join("\n")).toMatchFileSnapshot(`${ROOT}docs/commands.md`);
});
