import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { readJob, readSchedule } from "../../lib/files/definitions.js";
import { objectSource } from "../../lib/files/source.js";
import { YamlFile } from "../../lib/files/yaml-file.js";
import { jobDefinitionFromWire } from "../../lib/wire/definition.js";
import { decodeDefinition, encodeDefinition } from "../../lib/wire/encoded-job.js";
import { parseAddedTasks } from "../../services/worker/added-tasks.js";
import { parseProgress } from "../../services/worker/progress-file.js";
import { scratchDir } from "../support/scratch.js";

/** Each task is on a line of its own, from line 3. */
async function read(...tasks) {
  const dir = scratchDir();
  for (const name of ["ci/a.txt", "ci/data/b.txt", "ci/data/c.csv", "lib/d.txt"]) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), name);
  }
  const text = `requestor: a\ntasks:\n${tasks.map((task) => `- {${task}}`).join("\n")}`;
  return jobDefinitionFromWire(
    (await readJob(new YamlFile(join(dir, "ci/job.yaml"), text, join(dir, "ci")))).definition,
  );
}

test.for([
  [
    ["id: a, script: x, needs: [c]", "id: b, script: x, needs: a", "id: c, script: x, needs: [b]"],
    ":4: tasks[1].needs[0]: closes a cycle: a → c → b → a",
  ],
  [["id: a, script: x, needs: [a]"], ":3: tasks[0].needs[0]: closes a cycle: a → a"],
  [
    ["id: build, script: x", "id: b, script: x, needs: [biuld]"],
    ':4: tasks[1].needs[0]: there is no task "biuld"; did you mean "build"?',
  ],
  [["id: a, script: x, when: failed"], "when: has no needs to apply to"],
  [["id: a, script: x, needs: [a], when: never"], "when: expected one of succeeded, failed, always"],
  [["id: a, script: x, service: yes", "id: b, script: x, needs: [a]"], '"a" is a service, which never ends'],
  [["id: a, script: x, array: {count: 0}"], "array: is empty"],
  [["id: a, script: x, array: {count: 1, items: [a]}"], "array: give count or items, not both"],
  [["id: a, script: x, array: {count: 10000001}"], "10000001, with arrays, is over the limit of 10000000"],
  [['id: a, script: x, array: {items: [a, "\\0"]}'], "array.items[1]: contains a NUL byte"],
  [["id: a, script: x, array: {count: 2}, cacheKey: k"], "cacheKey: cannot go with array"],
  [["id: a, script: x, undo: {retries: 1}"], "undo: has nothing to run"],
  [["id: a, script: x, input: a.txt"], 'input: is the argument of a handler; files go in "inputs"'],
  [["id: a, handler: h, input: {id: 12345678901234567890}"], "input.id: would lose digits as a number"],
  [["id: a, handler: h, input: &loop [*loop]"], "is within its own anchor"],
  [["id: a, script: x, slots: 0"], "slots: must be at least 1"],
  [["id: a, script: x, memory: 512"], 'memory: expected a size such as 512MiB or 4GB, but found "512"'],
  [["id: a, script: x, memory: -1GiB"], "memory: expected a size"],
  [["id: a, script: x, resources: {gpu: -1}"], "resources.gpu: expected a whole number, or a fraction"],
  [["id: a, script: x, resources: {gpu: 1.5}"], "resources.gpu: must be a whole number, or a fraction from 0.001"],
  [["id: a, script: x, resources: {memory: 4}"], "resources.memory: is not a named resource"],
  [["id: a, script: x, pool: ml"], 'pool: unknown field; did you mean "pools"?'],
  [["id: a, script: x, image: --privileged"], 'image: "--privileged" is not the name of an image'],
  [["id: a, script: x, gang: true"], "gang: needs an array"],
  [["id: a, script: x, outputs: [../up]"], `outputs[0]: "../up" leads out of the task's directory`],
  [["id: a, script: x, outputs: [/etc/hosts]"], "leads out of the task's directory"],
  [["id: a, script: x, inputs: [nope.txt]"], ':3: tasks[0].inputs[0]: "nope.txt" matches no file'],
  [["id: a, script: x, inputs: [{source: a.txt, path: ../a}]"], `"../a" leads out of the task's directory`],
  [["id: a, script: x, inputs: [data, {source: a.txt, path: data}]"], '"data" clashes with another file'],
  [["id: a, script: x, inputs: [{source: a.txt, path: needs/a}]"], 'the folder "needs" is kept'],
])("workflow fault %# is refused with its path", async ([tasks, message]) => {
  await expect(read(...tasks)).rejects.toThrow(message);
});

test.for([
  ["a.txt", ["a.txt"]],
  ["./data/", ["data/b.txt", "data/c.csv"]],
  [".", ["a.txt", "data/b.txt", "data/c.csv"]],
  ['"**/*.txt"', ["a.txt", "data/b.txt"]],
  ['"**"', ["a.txt", "data/b.txt", "data/c.csv"]],
  ["../lib", ["lib/d.txt"]],
  ["{source: data, path: in}", ["in/b.txt", "in/c.csv"]],
  ['{source: "data/*.csv", path: in}', ["in/c.csv"]],
  ["{source: a.txt, path: x/y}", ["x/y"]],
])("the input %s arrives as %j", async ([input, paths]) => {
  const { tasks } = await read(`id: a, script: x, inputs: [${input}]`);
  expect(tasks[0].inputs.map(({ path }) => path)).toEqual(paths);
});

test("a command's items stay as typed, a handler's are numbers, and all of it is stored whole", async () => {
  const job = await read(
    "id: a, script: x, array: {items: [3.10, 3.9, 007, true, {v: 1.0}]}, undo: [rm, x], memory: 1.5G, pools: ml, labels: {v: 1.10}, preemptible: no, outputs: ./out/, inputs: a.txt",
    "id: b, handler: h, array: {items: [3.10]}, input: {b: 1.0, a: [~]}, needs: [a], when: always",
  );
  expect(job.tasks).toMatchObject([
    {
      array: { items: ['"3.10"', "3.9", '"007"', "true", '{"v":"1.0"}'] },
      undo: { argv: ["rm", "x"] },
      outputs: ["out"],
      memory: 1.5 * 2 ** 30,
      pools: ["ml"],
      labels: { v: "1.10" },
      preemptible: false,
    },
    { array: { items: ["3.1"] }, input: '{"a":[null],"b":1}' },
  ]);
  expect(JSON.stringify(decodeDefinition(encodeDefinition(job)))).toBe(JSON.stringify(job));
});

describe("a schedule", () => {
  const job = { requestor: "a", tasks: [{ id: "a", script: "x" }] };
  test.for([
    [{ cron: "61 * * * *" }, /^cron: "61 \* \* \* \*" is not a cron expression.*minute: 61/],
    [{ cron: "2030-01-01T00:00" }, "is not a cron expression"],
    [{ timeZone: "Mars/Olympus" }, 'timeZone: "Mars/Olympus" is not a time zone'],
    [{ overlap: "queue" }, "overlap: expected one of skip, allow, replace"],
    [{ job: { ...job, idempotencyKey: "k" } }, "job.idempotencyKey: would be the same in every run"],
    [{ job: undefined }, "job.requestor: is required"],
  ])("with %j is refused", async ([fields, message]) => {
    await expect(readSchedule(objectSource({ name: "s", cron: "@daily", job, ...fields }))).rejects.toThrow(message);
  });
});

test.for([
  "- {id: a, script: x}\n- id: b\n  script: x\n",
  '[{"id": "a", "script": "x"}, {"id": "b", "script": "x"}]',
  '{"id": "a", "script": "x"}\n\n{"id": "b", "script": "x"}\n',
  '{"tasks": [{"id": "a", "script": "x"}, {"id": "b", "script": "x"}]}',
])("added tasks are read from %j", (text) => {
  expect(parseAddedTasks(text).map(({ id }) => id)).toEqual(["a", "b"]);
});

test.for([
  ["3/12 linking app", { fraction: 0.25, message: "linking app" }],
  [" 12,5 %", { fraction: 0.125, message: "" }],
  [".5", { fraction: 0.5, message: "" }],
  ["50", undefined],
  ["0/0", undefined],
  ["soon", undefined],
])("the progress line %j is %j", ([line, progress]) => expect(parseProgress(line)).toEqual(progress));
