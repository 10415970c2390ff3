// Files that are small but stand for much, or whose cost could grow faster than their length.

import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { Refusal } from "../../lib/base/refusal.js";
import { Bare } from "../../lib/files/bare.js";
import { readJob } from "../../lib/files/definitions.js";
import { ReadingThread } from "../../lib/files/reading-thread.js";
import { readConfig } from "../../lib/files/settings.js";
import { decodeText } from "../../lib/files/text-file.js";
import { YamlFile } from "../../lib/files/yaml-file.js";
import { ROOT } from "../support/processes.js";

const lines = (count, lineOf) => Array.from({ length: count }, (_, index) => `${lineOf(index)}\n`).join("");
const job = async (text) => (await readJob(new YamlFile("f", decodeText("f", Buffer.from(text))))).definition;
const nested = (depth, inner = "") => `${"[".repeat(depth)}${inner}${"]".repeat(depth)}`;
const doubling = (count, twice) => `l0: &l0 {}\n${lines(count, (at) => `l${at + 1}: &l${at + 1} ${twice(`*l${at}`)}`)}`;

function plain(content) {
  if (content instanceof Map) return Object.fromEntries([...content].map(([key, item]) => [key, plain(item)]));
  return Array.isArray(content) ? content.map(plain) : content instanceof Bare ? content.value : content;
}

test.for([
  "a: &x {p: 1, q: 2}\nb: {p: 3, <<: *x}\nc: {<<: *x, q: 4}",
  "a: &x {p: 1}\nb: &y {p: 2, q: 2}\nc: {<<: [*x, *y]}\nd: {<<: *y, <<: *x}",
  "a: &both [{p: 1}, {q: 2}]\nb: {<<: *both}\nc: {<<: {r: 3}, '<<': 4, s: <<}",
  "a: &x 1\nb: *x\nc: &x [&x 2, *x]\nd: *x",
  "a: &name key\n*name : [p: 1, {q}]",
  "a: !!pairs [p: 1, p: 2]",
  nested(64),
])("%j means what it does to the YAML library", (text) => {
  expect(plain(new YamlFile("f", text).content)).toEqual(parse(text, { merge: true }));
});

test("an ordered map is a mapping", () => {
  expect(plain(new YamlFile("f", "!!omap [p: 1, q: 2]").content)).toEqual({ p: 1, q: 2 });
});

test("a setting counts when it comes through a merge key", async () => {
  expect((await readConfig(new YamlFile("f", "settings: {<<: {throttle: 7}}"))).settings).toEqual({ throttle: 7 });
});

test("a fault within an anchor is given the anchor's line", async () => {
  const text = "requestor: a\ntasks:\n- {id: a, script: x, env: &env {'=': b}}\n- {id: b, script: x, env: *env}";
  await expect(job(text)).rejects.toThrow(/f:3: tasks\[0\].env.*\nf:3: tasks\[1\].env/);
});

test.for(
  Object.entries({
    "lists that double": [
      doubling(40, (it) => `[${it}, ${it}]`),
      "f:23: its aliases stand for more than 10000000 values",
    ],
    "merges that double": [
      doubling(40, (it) => `{a: {<<: ${it}}, b: {<<: ${it}}}`),
      "stand for more than 10000000 values",
    ],
    "a long key in many places": [
      `- &a {${"k".repeat(1e6)}: 1}\n${"- *a\n".repeat(200)}`,
      "more than 134217728 characters",
    ],
    "an input that is large once written out": [
      `tasks:\n- input:\n${doubling(20, (it) => `[${it}, ${it}]`).replace(/^(?=.)/gm, "    ")}`,
      "f:2: tasks[0].input: is larger than 1048576 bytes as JSON",
    ],
    "one level too many": [nested(65), "f:1: is nested more than 64 deep"],
    "a million brackets": ["[".repeat(1e6), "f:1: is nested more than 64 deep"],
    "a million hyphens": ["- ".repeat(1e6), "f:1: is nested more than 64 deep"],
    "depth through an alias": [`- &a ${nested(32)}\n- ${nested(32, "*a")}`, "f:2: is nested more than 64 deep"],
    "an alias with no anchor": ["outputs:\n- *.log", 'f:2: the alias "*.log" has no anchor before it'],
    "a merge of text": ["a: 1\n<<: base", "f:2: << takes a mapping"],
    "a template's braces": ["a:\n  b: {{ name }}", "f:2: a list or mapping cannot be a key"],
    "a set": ["env: !!set {a}", "f:1: a set cannot be used"],
    "a stray bracket": ["{}\n]", "f:2: Unexpected flow-seq-end"],
    "a fault in every character": [`[${",".repeat(2e5)}]`, "f:1: Unexpected ,"],
    "a key repeated after many": [`${lines(30_000, (at) => `k${at}:`)}k0:`, "f:30001: Map keys must be unique"],
    "a long number": [`priority: "${"1".repeat(1e6)}x"`, "f:1: priority: expected a whole number"],
    "many carriage returns": [`${"\r".repeat(5e5)}a: 1`, "f:500001: a: unknown field"],
  }),
)("a file with %s is refused", async ([, [text, message]]) => {
  await expect(job(text)).rejects.toThrow(message);
});

test("a file that exhausts its thread's memory is refused, and the next is read", async () => {
  const thread = new ReadingThread(pathToFileURL(`${ROOT}dist/services/worker/added-tasks-thread.js`), 32 * 2 ** 20);
  const texts = [`[${"[],".repeat(5e5)}]`, "- id: a", "- {id: a, script: x}"];
  expect(await Promise.all(texts.map((text) => thread.read("the list", text).catch((error) => error)))).toEqual([
    new Refusal("INVALID_ARGUMENT", "the list takes more than 32MiB of memory to read"),
    new Refusal(
      "INVALID_ARGUMENT",
      "$ALLOT_TASKS:1: [0]: has nothing to run: give argv, script or handler, or a list of commands",
    ),
    [{ id: "a", script: "x" }],
  ]);
});
