import { readFileSync } from "node:fs";
import { fromJsonString } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { formatAddress, parseAddress } from "../../lib/base/address.js";
import { Refusal } from "../../lib/base/refusal.js";
import { formatDuration, parseDuration } from "../../lib/base/time.js";
import { readJob, readSchedule } from "../../lib/files/definitions.js";
import { FileError } from "../../lib/files/file-error.js";
import { readRepo } from "../../lib/files/repos.js";
import { readConfig } from "../../lib/files/settings.js";
import { decodeText } from "../../lib/files/text-file.js";
import { YamlFile } from "../../lib/files/yaml-file.js";
import { parseSize } from "../../lib/model/resources.js";
import { AdminService } from "../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { JobService } from "../../lib/wire/gen/allot/v1/job_service_pb.js";
import { checkedJson } from "../../services/scheduler/http/json-request.js";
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

/** Any JSON, mostly under the message's own names, so that the deeper fields are reached. */
function jsonFor(schema, depth = 4) {
  const anything = fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.constantFrom("1s", "1s500ms", "a_b", 1));
  if (depth === 0 || schema.fields.length === 0) return anything;
  const entries = schema.fields.map((field) => {
    const item = field.message ? jsonFor(field.message, depth - 1) : anything;
    const shaped = { list: fc.array(item, { maxLength: 2 }), map: fc.dictionary(fc.string(), item, { maxKeys: 2 }) };
    return fc.tuple(fc.constantFrom(field.name, field.jsonName), shaped[field.fieldKind] ?? item);
  });
  const message = fc.array(fc.oneof(...entries), { maxLength: 3 }).map(Object.fromEntries);
  return fc.oneof({ arbitrary: message, weight: 9 }, anything);
}

test("a JSON request is read, or refused with the field at fault", () => {
  const schemas = new Map([...JobService.methods, ...AdminService.methods].map(({ input }) => [input.typeName, input]));
  const requests = [...schemas].map(([name, schema]) => fc.tuple(fc.constant(name), jsonFor(schema)));
  forAll(fc.oneof(...requests), 5_000, ([name, json]) => {
    const [schema, text] = [schemas.get(name), JSON.stringify(json)];
    try {
      expect(checkedJson(schema, Buffer.from(text))).toBe(text);
      fromJsonString(schema, text);
    } catch (error) {
      if (error instanceof Refusal) expect(error.code).toBe("INVALID_ARGUMENT");
      else expect(error.message).toMatch(/\b(field|oneof) allot\.v1\./);
    }
  });
});
