// Holds the manual's tables and links to the code. The limits and the metrics are checked beside their own tests.

import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readSettings } from "../../lib/files/settings.js";
import { objectSource } from "../../lib/files/source.js";
import { DEFAULT_SETTINGS } from "../../lib/model/config/settings.js";
import { createProgram } from "../../services/cli/commands/program.js";
import { PAGES, textOf } from "../support/manual.js";
import { ROOT } from "../support/processes.js";

/** What the readers of files fill in for the wire. */
const NOT_WRITTEN = ["commit", "noRetries", "fractions"];

const codeIn = (text) => [...text.matchAll(/`([^`]+)`/g)].map(([, code]) => code);

/** The cells of each row of the page's tables whose first column has that heading. */
function rowsOf(page, heading) {
  const tables = textOf(`docs/${page}.md`).match(new RegExp(`^\\| ${heading} \\|.*\\n(\\|.*\\n)+`, "gm"));
  return tables.flatMap((table) => table.trim().split("\n").slice(2)).map((row) => row.split("|").slice(1, -1));
}

function fieldsOf(path) {
  const [file, message] = path.split(".");
  const schema = JSON.parse(textOf(`schemas/${file}.schema.json`));
  return Object.keys((message ? schema.definitions[message] : schema).properties).filter(
    (it) => !NOT_WRITTEN.includes(it),
  );
}

test.for([
  ["job-file", "Field", "job job.TaskDefinition"],
  ["repos", "Field", "repo"],
  ["schedules", "Field", "schedule"],
  ["operations", "Field", "config"],
  ["pools", "Field", "config.PoolConfig"],
  ["sign-on", "Field", "config.Issuer"],
  ["settings", "Setting", "settings"],
])("the tables of %s.md have every field, and no other", ([page, heading, messages]) => {
  const listed = rowsOf(page, heading).flatMap(([names]) => codeIn(names).map((name) => name.split(".")[0]));
  expect(new Set(listed)).toEqual(new Set(messages.split(" ").flatMap(fieldsOf)));
});

test("the defaults of the settings are as given", async () => {
  const given = {};
  for (const [names, value] of rowsOf("settings", "Setting")) {
    const [name, part] = codeIn(names)[0].split(".");
    const [text] = codeIn(value);
    if (text) given[name] = part ? { ...given[name], [part]: text } : text;
    else if (value.trim() === "none") given[name] = name === "paused" ? [] : {};
  }
  const { percents, requestors } = DEFAULT_SETTINGS;
  expect({ percents, requestors, ...(await readSettings(objectSource(given))) }).toEqual(DEFAULT_SETTINGS);
  expect(textOf("docs/shares.md").replace(/,?\s+(and )?/g, " ")).toContain([...percents].flat().join(" "));
});

test("every command that the text names has the flags that it is given", () => {
  for (const page of PAGES) {
    for (const line of codeIn(textOf(page).replace(/^```.*?^```/gms, "")).filter((it) => /^allot [a-z]/.test(it))) {
      let command = createProgram();
      for (const word of line.split(/\s+/).slice(1)) {
        if (command.commands.length > 0) command = command.commands.find((it) => it.name() === word);
        expect(command, `${page}: ${line}`).toBeDefined();
      }
      const known = command.options.flatMap(({ long, short }) => [long, short]);
      expect(known, `${page}: ${line}`).toEqual(expect.arrayContaining(line.match(/(?<=[ [])--?[a-z][a-z-]*/g) ?? []));
    }
  }
});

test("every link within the manual leads to a file, and to a heading of it", () => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  for (const page of PAGES) {
    for (const [, link] of textOf(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)) {
      const url = new URL(link, `file://${ROOT}${page}`);
      expect(existsSync(url), `${page}: ${link}`).toBe(true);
      if (!url.hash) continue;
      const headings = [...readFileSync(url, "utf8").matchAll(/^#+ (.*)/gm)].map(([, heading]) => anchorOf(heading));
      expect(headings, `${page}: ${link}`).toContain(url.hash.slice(1));
    }
  }
});
