import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readJob, readSchedule } from "../../lib/client/reading/definitions.js";
import { FileError } from "../../lib/client/reading/file-error.js";
import { readRepo } from "../../lib/client/reading/repos.js";
import { readConfig } from "../../lib/client/reading/settings.js";
import { decodeText } from "../../lib/client/reading/text-file.js";
import { YamlFile } from "../../lib/client/reading/yaml-file.js";
import { formatAddress, parseAddress } from "../../lib/model/address.js";
import { parseSize } from "../../lib/model/resources.js";
import { formatDuration, parseDuration } from "../../lib/model/time.js";
import { ROOT } from "../support/processes.js";
import { forAll } from "../support/seeded.js";

const example = (name) => readFileSync(`${ROOT}docs/examples/${name}`, "utf8");
const CONFIG = `settings: {percents: {a: 1}, requestors: [{pattern: ^a, className: a}], rebalance: {threshold: 5}}
pools:\n  - {name: p, provider: {kind: slurm, timeLimit: 1h}, memoryPerHost: 4GiB, labels: {os: x}, server: "a:1"}\nworkerTimeout: 5s\n`;
const REPO =
  "name: app\nurl: https://example.com/app.git\nrequestor: r\ndecay: {curve: linear}\ntasks:\n  - {id: a, argv: [make]}\n";
const PIECES = [
  ..."[]{}:,-#&*!|>'\"\n\t \\?(",
  "&a ",
  "*a",
  "<<: ",
  "null",
  "1e999",
  "-1",
  "__proto__",
  "!!binary ",
  "\ud800",
  "",
];

test.for([
  ["job", readJob, example("hello.yaml")],
  ["schedule", readSchedule, example("nightly.yaml")],
  ["config", readConfig, CONFIG],
  ["repo", readRepo, REPO],
])("a %s file with any damage is read, or refused with its name", async ([, read, clean]) => {
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat(1e6)), fc.nat(8), fc.constantFrom(...PIECES)), {
    minLength: 1,
    maxLength: 3,
  });
  for (const list of fc.sample(edits, { seed: Number(process.env.SEED ?? 1), numRuns: 500 })) {
    const text = list.reduce(
      (it, [at, cut, put]) => it.slice(0, at % it.length) + put + it.slice((at % it.length) + cut),
      clean,
    );
    try {
      await read(new YamlFile("f", text));
    } catch (error) {
      expect(error, text).toBeInstanceOf(FileError);
      expect(error.message).toMatch(/^f(:\d+)?: /);
    }
  }
});

test("any bytes are decoded or refused", () => {
  const marks = fc.constantFrom([], [0xff, 0xfe], [0xfe, 0xff], [0xff, 0xfe, 0, 0], [0, 0, 0xfe, 0xff]);
  forAll(fc.tuple(marks, fc.uint8Array()), 2_000, ([mark, bytes]) => {
    try {
      expect(decodeText("f", Buffer.from([...mark, ...bytes]))).not.toMatch(/[\r\0]/);
    } catch (error) {
      expect(error).toBeInstanceOf(FileError);
    }
  });
});

test("durations, sizes and addresses are read to a usable value, or not at all", () => {
  const words = fc
    .array(fc.constantFrom(..."019.:[]- dhmsKGiB", "ms", "99999999999"), { maxLength: 8 })
    .map((it) => it.join(""));
  forAll(words, 5_000, (text) => {
    const [ms = 0, bytes = 0] = [parseDuration(text), parseSize(text)];
    expect(ms >= 0 && bytes >= 0 && Number.isSafeInteger(bytes)).toBe(true);
    if (ms < 1e12) expect(parseDuration(formatDuration(ms))).toBeCloseTo(Math.round(ms), 3);
    try {
      expect(parseAddress(formatAddress(parseAddress(text)))).toEqual(parseAddress(text));
    } catch (error) {
      expect(error).toBeInstanceOf(RangeError);
    }
  });
});
