// Job files as people write them.

import { readFileSync } from "node:fs";
import Ajv from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { parseDuration } from "../../lib/base/time.js";
import { readJob } from "../../lib/files/definitions.js";
import { writeJob } from "../../lib/files/message-writer.js";
import { YamlFile } from "../../lib/files/yaml-file.js";
import { warningsAboutDefinition } from "../../lib/model/job/warnings.js";
import { jobDefinitionFromWire } from "../../lib/wire/definition.js";
import { asPairs, asWhole } from "../../services/cli/common/flags.js";
import { asYaml } from "../../services/cli/display/yaml.js";
import { ROOT } from "../support/processes.js";

const messageIn = async (text) => (await readJob(new YamlFile("job.yaml", text))).definition;
const jobIn = async (text) => jobDefinitionFromWire(await messageIn(text));
const withFields = (fields) => `requestor: a\ntasks:\n  - id: t\n    script: "true"\n    ${fields}\n`;
const checkerOf = (name) =>
  new Ajv({ strict: false }).compile(JSON.parse(readFileSync(`${ROOT}schemas/${name}.schema.json`, "utf8")));

test.for([
  ["outputs: |\n      a, b.txt\n\n      *.{x,y}", { outputs: ["a, b.txt", "*.{x,y}"] }],
  ["pools: linux, mac", { pools: ["linux", "mac"] }],
  ["secrets: A,B=C", { secrets: ["A", "B=C"] }],
  ["array: 8", { array: { count: 8 } }],
  ["array: 5,000,000", { array: { count: 5_000_000 } }],
  ["array: [a, 1.10]", { array: { items: ['"a"', '"1.10"'] } }],
  ["timeout: 01:30:00", { timeoutMs: 5_400_000 }],
  ["x-note: [anything]", { id: "t" }],
])("%j is read as meant, and passes the schema", async ([fields, expected]) => {
  expect((await jobIn(withFields(fields))).tasks[0]).toMatchObject(expected);
  expect(checkerOf("job")(parse(withFields(fields)))).toBe(true);
});

test("a blank document before or after the job is passed over, and a second job is not", async () => {
  for (const text of [`${withFields("")}---\n`, `---\n# one\n---\n${withFields("")}...\n---\n# end\n`])
    expect((await jobIn(text)).tasks).toHaveLength(1);
  await expect(jobIn(`${withFields("")}---\n---\n${withFields("")}`)).rejects.toThrow(
    "job.yaml:7: holds more than one document",
  );
});

test("durations may have words, weeks and clocks, and what is ambiguous is refused", () => {
  const ofMinutes = {
    "30min": 30,
    "1w": 10_080,
    "1 hour, 30 minutes": 90,
    "2H": 120,
    "1-00:01:00": 1_441,
    PT1H5M: 65,
    ".5h": 30,
  };
  expect(Object.keys(ofMinutes).map((text) => parseDuration(text) / 60_000)).toEqual(Object.values(ofMinutes));
  expect(["30", "30:00", "1M", "1 month", "1h30", "01:60:00", "P1M", "P", "1,5h", "1h,"].filter(parseDuration)).toEqual(
    [],
  );
});

test("a flag's number may have separators, and a label cannot have two values", () => {
  expect(["5,000,000", "5_000", "-1"].map(asWhole(-1))).toEqual([5_000_000, 5_000, -1]);
  expect(() => asWhole(0)("1,5")).toThrow("whole number");
  expect(() => asPairs(String)("os=b", { os: "a" })).toThrow("os is given twice");
  expect(asPairs(String)("os=a,arch=x", { os: "a" })).toEqual({ os: "a", arch: "x" });
});

test("a task takes the defaults that it lacks and that can go with it, and its own zero wins", async () => {
  const { tasks } = await jobIn(`
x-slow: &slow { timeout: 1h }
requestor: a
defaults: { <<: *slow, retries: 2, script: make, needs: first, env: { A: 1 } }
tasks:
  - { id: first, needs: [], retries: 0 }
  - { id: second, argv: [ls], timeout: 5s }
  - { id: third, handler: h }`);
  expect(tasks).toEqual([
    { id: "first", script: "make", timeoutMs: 3_600_000, retries: 0, env: { A: "1" } },
    { id: "second", argv: ["ls"], timeoutMs: 5_000, retries: 2, needs: ["first"], env: { A: "1" } },
    { id: "third", handler: "h", timeoutMs: 3_600_000, retries: 2, needs: ["first"] },
  ]);
  await expect(jobIn(`defaults: { timeuot: 1s }\n${withFields("")}`)).rejects.toThrow(
    /^job.yaml:1: defaults.timeuot: [^\n]*$/,
  );
});

test.for([
  ["env: { PATH: /opt/bin:$PATH }", 'env "PATH" keeps "$PATH" as it is'],
  ["env: { CACHE: ~/cache }", 'keeps "~"'],
  ['env: { V: "$(git describe)" }', 'keeps "$(git describe)"'],
  ["outputs: a.txt, b.txt", "is taken for one path"],
  ["reports: a.xml b.xml", "is taken for one path"],
  ['env: { A: "5$", B: "pa$$word" }\n    outputs: ["*.{a, b}", my file.tar.gz]', undefined],
])("%j gets the warning %j", async ([fields, warning]) => {
  expect(warningsAboutDefinition(await jobIn(withFields(fields)))).toEqual(
    warning ? [expect.stringContaining(warning)] : [],
  );
});

test("a job that is written out reads back the same, with no control character in the file", async () => {
  const tasks = [
    {
      id: "1.10",
      script: " a\n\tb \n\n",
      env: { "<<": "no", C: "\u001b[2J\u202e\u0085", D: "a\r\nb" },
      memory: "1000001B",
      timeout: "1m500ms",
    },
    {
      id: "b",
      argv: ["a", "", "~", "null"],
      array: [1, "1", { a: [null] }],
      needs: "1.10",
      when: "always",
      preemptible: false,
      undo: "rm",
    },
  ];
  const first = await messageIn(
    JSON.stringify({ requestor: "a", priority: -3, env: { CI: 1 }, failFast: true, tasks }),
  );
  const text = asYaml(writeJob(first));
  expect(await messageIn(text)).toEqual(first);
  expect(text).not.toMatch(/[^\P{Cc}\n\t]|\p{Bidi_Control}/u);
  expect(checkerOf("job")(parse(text))).toBe(true);
});

test("the schemas have the protos' comments, and know a slip", () => {
  const { definitions } = JSON.parse(readFileSync(`${ROOT}schemas/job.schema.json`, "utf8"));
  expect(definitions.TaskDefinition.properties.argv.description).toContain("never passed through a shell");
  expect([
    checkerOf("job")(parse(withFields("timeuot: 1s"))),
    checkerOf("repo")({ decay: { curve: "steep" } }),
    checkerOf("config")({ tokens: [{ role: "boss" }] }),
    checkerOf("config")({ tokens: [{ role: "admin" }], webhooks: [{ url: "https://a", events: "job.ended" }] }),
  ]).toEqual([false, false, false, true]);
});
