import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { readJob } from "../../lib/files/definitions.js";
import { readYamlFile } from "../../lib/files/read-yaml.js";
import { readRepo } from "../../lib/files/repos.js";
import { readConfig, readSettings } from "../../lib/files/settings.js";
import { scratchFile } from "../support/scratch.js";

const job = async (content) => (await readJob(await readYamlFile(scratchFile("job.yaml", content)))).definition;
const readSettingsFile = async (path) => readSettings(await readYamlFile(path));
const readConfigFile = async (path) => readConfig(await readYamlFile(path));
const JOB = `requestor: équipe-😀
tasks:
  - id: 007
    argv: [echo, 1.10, true, 0x1F, 1e3, null, no]
    env: { VERSION: 1.10, DEBUG: false, EMPTY: , 1.0: key }
    timeout: 1h30m
  - id: two
    script: |
      echo café
      echo done
`;

describe("a job file", () => {
  test("keeps bare numbers and booleans as they were typed", async () => {
    expect((await job(JOB)).tasks[0]).toMatchObject({
      id: "007",
      argv: ["echo", "1.10", "true", "0x1F", "1e3", "null", "no"],
      env: { VERSION: "1.10", DEBUG: "false", EMPTY: "", "1.0": "key" },
      timeout: { seconds: 5_400n },
    });
  });

  test.for(
    Object.entries({
      "a byte-order mark": `\uFEFF${JOB}`,
      CRLF: JOB.replaceAll("\n", "\r\n"),
      "UTF-16LE with CRLF": Buffer.from(`\uFEFF${JOB.replaceAll("\n", "\r\n")}`, "utf16le"),
      "UTF-16BE": Buffer.from(`\uFEFF${JOB}`, "utf16le").swap16(),
      "UTF-16 without a mark": Buffer.from(JOB, "utf16le"),
    }),
  )("reads the same with %s", async ([, content]) => {
    expect(await job(content)).toEqual(await job(JOB));
  });

  test("may be JSON with tabs and the proto's field names, or YAML with anchors", async () => {
    const json = '{\n\t"requestor": "a",\n\t"tasks": [{"id": "x", "argv": ["v", 1.10], "retry_delay": "2s"}]\n}';
    expect((await job(json)).tasks).toMatchObject([{ argv: ["v", "1.10"], retryDelay: { seconds: 2n } }]);
    const merged = await job("requestor: a\ntasks:\n- &base {id: x, argv: [1.10]}\n- {<<: *base, id: y}");
    expect(merged.tasks[1]).toMatchObject({ id: "y", argv: ["1.10"] });
  });

  test.for([
    [JOB.replace("timeout", "timeuot"), ':6: tasks[0].timeuot: unknown field; did you mean "timeout"?'],
    [JOB.replace("1h30m", "90"), ':6: tasks[0].timeout: expected a duration such as 90s, 30m or 1h30m, but found "90"'],
    [JOB.replace("two", "007"), ':7: tasks[1].id: "007" is already the id of tasks[0]'],
    [JOB.replace(/\[echo.*/, "echo hi"), ":4: tasks[0].argv: expected a list"],
    [JOB.replace("1.10,", '"a\\0",'), ":4: tasks[0].argv[1]: contains a NUL byte"],
    [JOB.replace("done", "\0"), ":10: contains a NUL byte"],
    [`${JOB}    retries: -1`, ":11: tasks[1].retries: expected a whole number"],
    [`${JOB}requestor: twice`, ":11: Map keys must be unique"],
    [`${JOB}---\n${JOB}`, ":11: holds more than one document"],
    [`${JOB}  - id: x\n    script: ! grep x`, ':12: YAML drops a leading "!"'],
    [Buffer.from(JOB.replace("équipe-😀", "a"), "latin1"), ":9: is not UTF-8"],
    [`\`\`\`yaml\n${JOB}\`\`\``, ":1: is a Markdown fence"],
    [JOB.replace(": ", ":\u00a0"), ":1: has a no-break space"],
    ['// a job\n{"requestor": "a"}', ":1: is not a comment here"],
    ["# nothing\n", ": is empty"],
  ])("fault %# is refused with its line", async ([content, message]) => {
    await expect(job(content)).rejects.toThrow(`job.yaml${message}`);
  });

  test("has all its faults named at once", async () => {
    await expect(job("nmae: a\npriority: high\n")).rejects.toThrow(/:1: nmae.*\n.*:2: priority/);
  });
});

describe("a settings file", () => {
  const settings = (content) => readSettingsFile(scratchFile("settings.yaml", content));

  test("sets only what it names", async () => {
    expect(await settings("percents: {land: 70%, diff: 2.5}\nrequestors: []\nrebalance: {minDuration: 4m}")).toEqual({
      percents: new Map(Object.entries({ land: 70, diff: 2.5 })),
      requestors: [],
      rebalanceMinDurationMs: 240_000,
    });
  });

  test.for([
    ["percents: {}", ":1: percents: is empty"],
    ["percents:\n  a: 1\n  b: -1", ":3: percents.b: -1 is negative"],
    ["percents:\n  a: 0", ":1: percents: every class is at 0"],
    ["percents:\n  a: 2,5", ':2: percents.a: expected a number, such as 2.5, but found "2,5"'],
    ["throttle: 1.000", ":1: throttle: expected a whole number"],
    ["requestors:\n- className: a\n  pattern: '['", ':3: requestors[0].pattern: "[" is not an RE2 pattern'],
  ])("%j is refused", async ([content, message]) => {
    await expect(settings(content)).rejects.toThrow(message);
  });
});

describe("a config file", () => {
  test("has paths relative to itself", async () => {
    const path = scratchFile("allot.yaml", "tls: {cert: c.pem, key: /k.pem}");
    expect((await readConfigFile(path)).tls).toEqual({ cert: join(dirname(path), "c.pem"), key: "/k.pem" });
  });

  test.for([
    ["role: submitter", "tokens[0].requestors: a submitter needs at least one pattern"],
    ["role: root", "tokens[0].role: expected one of viewer, submitter, worker, admin"],
    ["role: admin, requestors: [a]", "only a submitter or a viewer is limited to requestors"],
  ])("a token with %s is refused", async ([fields, message]) => {
    const path = scratchFile("allot.yaml", `tokens: [{name: a, sha256: ${"0".repeat(64)}, ${fields}}]`);
    await expect(readConfigFile(path)).rejects.toThrow(message);
  });
});

test.for([
  ["", "name: is required"],
  ["café", 'name: "café" is not a name of at most 100 ASCII letters'],
])("a repo file with the name %j is refused", async ([name, message]) => {
  const path = scratchFile("repo.yaml", `name: ${name}\nurl: /app\nrequestor: a\ntaskFile: tasks.yaml`);
  await expect(readRepo(await readYamlFile(path))).rejects.toThrow(message);
});
