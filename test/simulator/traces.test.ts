import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { FileError } from "../../lib/files/file-error.js";
import { parseTrace, readTrace } from "../../services/simulator/traces/read-trace.js";
import { scratchFile } from "../support/scratch.js";
import { forAll } from "../support/seeded.js";

const brief = ({ tasks }) => tasks.map((it) => [it.submitMs - tasks[0].submitMs, it.durationMs, it.requestor]);
const EXPECTED = [
  [0, 1_234_500, "land"],
  [90_000, 60_000, "diff"],
];
const SWF =
  "; MaxProcs: 8\n\n 1 10 0 1234.5 4 -1 -1 4 3600 -1 1 7 1 -1 -1 -1 -1 -1\n 2 100 5 60 -1 -1 -1 2 -1 -1 1 -1 1 -1 -1 -1 -1 -1 9\n";

const FORMS = {
  plain: "submit_seconds,duration_seconds,requestor\n10,1234.5,land\n100,60,diff\n",
  "semicolons and decimal commas": "Submit Seconds;DURATION_SECONDS;Requestor\n10,0;1.234,5;land\n100;60;diff",
  "a title, empty rows and extra columns":
    "Last week,,,\n\nnote,user,Run time (s),submit\nx,land,1234.5,10\n,,,\n\ny, diff ,60,100\n",
  "quoted thousands": 'submit,duration,requestor\n10,"1,234.50",land\n100,60,diff',
  tabs: "sep=\t\nsubmit\tduration\trequestor\n10\t1234.5\tland\n100\t60\tdiff",
  "no header": "10,1234.5,land\n100,60,diff",
  "a repeated header": "submit,duration,user\n10,1234.5,land\nsubmit,duration,user\n100,60,diff",
  "times before the origin": "submit,duration,user\n-100,1234.5,land\n-10,60,diff",
  "Unix times": "submit,duration,user\n1790000000,1234.5,land\n1790000090,60,diff",
  "Unix times in milliseconds": "submit,duration,user\n1790000000000,1234.5,land\n1790000090000,60,diff",
  "Unix times in microseconds": "submit,duration,user\n1790000000000000,1234.5,land\n1790000090000000,60,diff",
  "columns named for milliseconds": "submit_ms,Duration (ms),user\n10000,1234500,land\n100000,60000,diff",
  "dates in two zones": "submit,duration,user\n2026-03-01T10:00:00Z,0:20:34.5,land\n2026-03-01 11:01:30+01:00,1m,diff",
  "American dates": "submit,duration,user\n3/12/2026 11:59 PM,1234.5,land\n3/13/2026 12:00:30 AM,60,diff",
  "names of months": 'submit,duration,user\n# a note\n14 Mar 2026 10:00,1234.5,land\n"March 14, 2026 10:01:30",60,diff',
  "JSON Lines":
    '// exported\n{"submitSeconds":10,"durationSeconds":1234.5,"requestor":"land"}\n\n{"requestor":"diff","submit":"100","duration":60}',
  "a JSON array": '[\n{"submit":10,\n"duration":1234.5,"user":"land"},{"submit":100,"duration":60,"user":"diff"}]',
};

test.for(Object.entries(FORMS))("a trace is read the same with %s", ([, text]) => {
  const trace = parseTrace("t", text);
  expect([brief(trace), trace.skipped]).toEqual([EXPECTED, []]);
});

test("SWF is read plain or gzipped, and a spreadsheet's UTF-16 too", async () => {
  const read = (bytes) => readTrace(scratchFile("trace", bytes));
  expect((await read(gzipSync(SWF))).tasks).toMatchObject([
    { line: 3, submitMs: 10_000, durationMs: 1_234_500, slots: 4, estimateMs: 3_600_000, requestor: "user7" },
    { line: 4, slots: 2, estimateMs: undefined, requestor: "unknown" },
  ]);
  expect(brief(await read(Buffer.from(`\uFEFF${FORMS.plain.replaceAll("\n", "\r\n")}`, "utf16le")))).toEqual(EXPECTED);
  await expect(read(gzipSync(SWF).subarray(0, 30))).rejects.toThrow("cannot be unpacked");
});

test("rows that cannot be used are counted, each with its line", () => {
  const text =
    'submit,duration,slots,user\n1,-1,1,a\n1,soon,1,a\n1,1,0,a\n1,1,1,"two\nlines"\n1,5,1,1,a\n,1,1,a\n1,0,,\n#N/A,1,1,a';
  const { tasks, skipped } = parseTrace("t", text);
  expect(tasks).toMatchObject([{ line: 9, durationMs: 0, slots: 1, requestor: "unknown" }]);
  expect(skipped.map(({ line, cause }) => `${line} ${cause}`)).toEqual([
    "2 duration_seconds: is not known",
    '3 duration_seconds: expected seconds from 0, but found "soon"',
    '4 slots: expected a whole number from 1, but found "0"',
    '5 requestor: "two\\nlines" contains a control character',
    "7 has 5 cells, where 4 are expected",
    "8 submit_seconds: is not known",
    '10 submit_seconds: expected seconds or a date, but found "#N/A"',
  ]);
});

test.for([
  ["submit;duration\n0;1.234", 't:2: "1.234" could have decimals or thousands; say which with --decimal'],
  ["submit;duration\n0,5;1\n1.5;1", 't:2: "0,5" has a decimal comma, but "1.5" on line 3 a point'],
  ["submit,duration\n03/04/2026,1\n04/04/2026,1", 't:2: "03/04/2026" could have its day or its month first'],
  ["submit,duration\n2026-03-04,1\n5,1", "t:3: this and line 2 mix dates and seconds"],
  ["submit,arrival,duration\n1,2,3", 't:1: "submit" and "arrival" could both be submit_seconds'],
  ["1,2,3,4\n", 't:1: expected a header with submit_seconds and duration_seconds, but found "1,2,3,4"'],
  ['submit,duration,user\n1,1,a\n2,2,"b\n3,3,c', "t:3: a quote is not closed"],
  ["submitted,duration\n46095.4,1", "t:2: submit times such as 46095.4 could be a spreadsheet's days"],
  ["submit,duration\n1e307,1", 't:2: submit_seconds: expected seconds or a date, but found "1e307"'],
  ["submit,duration\n", "t: has no tasks"],
])("%j is refused with the cause", ([text, message]) => {
  expect(() => parseTrace("t", text)).toThrow(message);
});

test("--decimal settles what the file leaves open", () => {
  expect(
    ["point", "comma"].map(
      (mark) => parseTrace("t", "submit;duration\n0;1.234", { decimal: mark }).tasks[0].durationMs,
    ),
  ).toEqual([1_234, 1_234_000]);
});

test("damage anywhere in a trace gives usable tasks or a refusal", () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.constantFrom(...',;."\n-e9{[:/\t ', "1e999", "")), {
    maxLength: 5,
  });
  forAll(fc.tuple(fc.constantFrom(SWF, ...Object.values(FORMS)), edits), 3_000, ([clean, list]) => {
    const text = list.reduce(
      (it, [at, cut, put]) => it.slice(0, at % it.length) + put + it.slice((at % it.length) + cut),
      clean,
    );
    try {
      for (const { submitMs, durationMs, slots } of parseTrace("t", text).tasks)
        expect(Number.isFinite(submitMs) && durationMs >= 0 && slots >= 1).toBe(true);
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
    }
  });
});

test.for([
  ["submit,duration,team\n0,1,web", "no task has a requestor, so all are in one class"],
  [
    "submit,duration,user\n1790000000000,1,web",
    "the submit times are read as milliseconds since 1970, and the durations as seconds",
  ],
])("what is assumed about %j is said", ([text, warning]) => {
  expect(parseTrace("t", text).warnings).toEqual([expect.stringContaining(warning)]);
});

test.for([
  "submit,duration,memory,gpus,labels\n0,1,2GiB,1,os=mac arch=arm\n0,1,lots,,",
  '{"submit":0,"duration":1,"memory":"2GiB","resources":{"gpu":1},"labels":{"os":"mac","arch":"arm"}}\n{"submit":0,"duration":1,"labels":"mac"}',
])("needs are read only where workers are described: %j", (text) => {
  const { tasks, skipped } = parseTrace("t", text, { readsNeeds: true });
  expect(tasks.map(({ needs }) => needs)).toEqual([
    { memory: 2 ** 31, resources: { gpu: 1 }, labels: { os: "mac", arch: "arm" } },
  ]);
  expect([skipped.length, parseTrace("t", text).tasks.length]).toEqual([1, 2]);
});
