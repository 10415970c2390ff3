import { expect, test } from "vitest";
import { parseTrace } from "../../services/simulator/traces/read-trace.js";

const GiB = 2 ** 30;
const HEADER = [
  "JobID",
  "JobName",
  "User",
  "Account",
  "Submit",
  "Start",
  "Elapsed",
  "NCPUS",
  "ReqMem",
  "AllocTRES",
  "State",
];
const ROWS = [
  [
    "7",
    "fold",
    "ann",
    "chem",
    "2026-01-05T08:00:00",
    "2026-01-05T08:00:09",
    "2-01:00:30",
    "16",
    "4Gc",
    "cpu=16,mem=64G,node=2",
    "TIMEOUT",
  ],
  [
    "7.batch",
    "batch",
    "",
    "chem",
    "2026-01-05T08:00:09",
    "2026-01-05T08:00:09",
    "2-01:00:30",
    "8",
    "",
    "cpu=8,mem=32G,node=1",
    "CANCELLED",
  ],
  [
    "7.0",
    "srun",
    "",
    "chem",
    "2026-01-05T08:00:10",
    "2026-01-05T08:00:10",
    "01:00:00",
    "16",
    "",
    "cpu=16,node=2",
    "COMPLETED",
  ],
  [
    "8_3",
    "träin",
    "bo",
    "ml",
    "2026-01-05T08:01:00",
    "2026-01-05T08:02:00",
    "04:05",
    "2",
    "512M",
    "cpu=2,gres/gpu:a100=1,gres/gpu=1,mem=0.50G",
    "COMPLETED",
  ],
  ["8_[4-9]", "träin", "bo", "ml", "2026-01-05T08:01:00", "Unknown", "00:00:00", "2", "512M", "", "PENDING"],
  ["9", "oops", "bo", "ml", "2026-01-05T08:03:00", "2026-01-05T08:04:00", "00:00:00", "1", "1Gn", "", "CANCELLED by 7"],
];
const all = [HEADER, ...ROWS];
const widths = HEADER.map((_, column) => Math.max(...all.map((row) => row[column].length)) + 1);
const padded = (row) =>
  row.map((cell, column) => `${" ".repeat(widths[column] - Buffer.byteLength(cell))}${cell} `).join("");
const read = (lines) => parseTrace("t", lines.join("\n"), { readsNeeds: true });

test.for([
  ["-P", all.map((row) => row.join("|"))],
  ["-p", all.map((row) => `${row.join("|")}|`)],
  ["-P, with a bar in a name", all.map((row) => row.join("|").replace("fold", "a|b"))],
  ["its usual columns", [HEADER, widths.map((width) => "-".repeat(width)), ...ROWS].map(padded)],
  [
    "-P, under the command and joined to more",
    ["$ sacct -P -S 2026-01-05", ...[...all.slice(0, 3), HEADER, ...all.slice(3)].map((row) => row.join("|"))],
  ],
  [
    "-P, as a spreadsheet saves that",
    all.map((row) => row.map((cell) => (cell.includes(",") ? `"${cell}"` : cell)).join()),
  ],
])("sacct's output is read with %s", ([, lines]) => {
  const { tasks, skipped, warnings } = read(lines);
  expect(tasks).toMatchObject([
    { requestor: "chem/ann", durationMs: 176_430_000, slots: 16, nodes: 2, needs: { memory: 64 * GiB } },
    {
      requestor: "ml/bo",
      durationMs: 245_000,
      slots: 2,
      needs: { memory: GiB / 2, resources: { gpu: 1 } },
      submitMs: tasks[0].submitMs + 60_000,
    },
  ]);
  expect([skipped.map(({ cause }) => cause), warnings]).toEqual([
    ['never started ("PENDING")', 'never started ("CANCELLED by 7")'],
    [],
  ]);
});

test.for([
  [
    "memory for each CPU",
    "Elapsed|AllocCPUS|ReqMem",
    "01:00|4|1000Mc",
    { slots: 4, needs: { memory: 4_000 * 2 ** 20 } },
  ],
  [
    "memory for each node",
    "Elapsed|NNodes|NCPUS|ReqMem",
    "01:00|2|1K|3Gn",
    { slots: 1_024, needs: { memory: 6 * GiB } },
  ],
  [
    "only typed GPUs",
    "Elapsed|AllocTRES",
    "01:00|cpu=1,gres/gpu:a=1,gres/gpu:b=2,gres/gpumem=9G",
    { needs: { resources: { gpu: 3 } } },
  ],
  ["a start and an end", "Start|End|NCPUS", "1790000100|1790000160|1", { durationMs: 60_000 }],
  ["raw times", "ElapsedRaw|TimelimitRaw|NCPUS", "75|30|1", { durationMs: 75_000, estimateMs: 1_800_000 }],
  [
    "no time limit",
    "Elapsed|Timelimit|NCPUS|Partition",
    "01:00|UNLIMITED|1|gpu",
    { estimateMs: undefined, pool: "gpu" },
  ],
  ["a wait for another job", "Elapsed|Eligible|NCPUS", "01:00|1790000050|1", { submitMs: 1_790_000_050_000 }],
])("a record with %s", ([, names, values, task]) => {
  expect(read([`JobID|User|Submit|${names}`, `1+0|u|1790000000|${values}`]).tasks).toMatchObject([task]);
});

test("fields that sacct has cut short are warned of, and a step is still no task", () => {
  const { tasks, warnings } = read([
    "       JobID      User              Submit    Elapsed  AllocTRES      NCPUS ",
    "------------ --------- ------------------- ---------- ---------- ---------- ",
    "12345678_10+ longuser+ 2026-01-05T08:00:00   00:01:00 billing=1+         12 ",
    "12345678_10+           2026-01-05T08:00:00   00:01:00 cpu=12,me+         12 ",
  ]);
  expect(tasks).toMatchObject([{ slots: 12 }]);
  expect(warnings).toEqual(
    ["User", "AllocTRES"].map((name) => `sacct has cut its ${name} field short; give it -P to have all of it`),
  );
});

test("jobs whose size or length cannot be told are counted, with the field that would tell it", () => {
  const { warnings, skipped } = read([
    "JobID|User|Submit|Start|End|AllocTRES",
    "1|u|2026-01-05T08:00:00|2026-01-05T08:00:00|2026-01-05T09:00:00|billing=1+",
    "2|u|2026-01-05T08:00:00|2026-01-05T08:00:00|Unknown|cpu=2",
  ]);
  expect(warnings).toContainEqual(expect.stringMatching(/^the CPUs of 1 job are not known.*NCPUS$/));
  expect(skipped).toEqual([{ line: 3, cause: "is still running, and there is no Elapsed field to say for how long" }]);
});

test("sacct's default fields are refused with the ones to ask for", () => {
  expect(() => read(["JobID|JobName|Partition|Account|AllocCPUS|State|ExitCode", "1|a|p|c|1|COMPLETED|0:0"])).toThrow(
    "t:1: it has no Submit field; sacct -P -o JobID,",
  );
});
