import { expect, test } from "vitest";
import { EXAMPLES } from "../../services/cli/commands/examples.js";
import { createProgram } from "../../services/cli/commands/program.js";
import { commandsBelow, parseLine, pathOf } from "../support/commands.js";
import { ALLOT, succeed } from "../support/processes.js";

const COMMANDS = commandsBelow(createProgram());

test("the help of every command has an example of it", () => {
  for (const command of COMMANDS) {
    let help = "";
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toMatch(new RegExp(`\nExamples?:\n.*${pathOf(command)}\\b`));
  }
});

test("every example is a right call", () => {
  for (const line of EXAMPLES) expect(() => parseLine(line), line).not.toThrow();
});

test.for([
  ["re", "restore results release rerun repo"],
  ["--server a:1 admin percents ", "get set help"],
  ["logs JOB --f", "--follow"],
  ["token new ci --role s", "submitter"],
  ["admin placement set --pool get r", "round-robin random"],
  ["jobs --state roll", "rolling-back rolled-back"],
  ["submit ", ""],
  ["run -- ls --l", ""],
])("allot %s is completed with: %s", async ([typed, expected]) => {
  const lines = await succeed([...ALLOT, "__complete", "--", ...typed.split(" ")]);
  expect(lines.replace(/\t.*/g, "").trim().replaceAll("\n", " ")).toBe(expected);
});

test("help goes down to any command, and names one that there is not", async () => {
  expect(await succeed([...ALLOT, "help", "admin", "class", "add"])).toMatch(/^Usage: allot admin class add /);
  await expect(succeed([...ALLOT, "help", "admin", "nope"])).rejects.toThrow("unknown command 'nope'");
});
