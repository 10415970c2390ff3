import { expect, test } from "vitest";
import { readJunit, TestTally } from "../../lib/files/junit.js";
import { failedTestsOf } from "../../lib/model/job/tests.js";

async function read(content, { hasSucceeded = false, piece = 7 } = {}) {
  const [bytes, tally] = [
    Buffer.from(content),
    new TestTally({ hasSucceeded, hide: (text) => text.replaceAll("hunter2", "***") }),
  ];
  const chunks = [bytes.subarray(0, 100)];
  for (let at = 100; at < bytes.length; at += piece) chunks.push(bytes.subarray(at, at + piece));
  const fault = await readJunit("r.xml", bytes.length ? chunks : [], tally).catch(({ message }) => message);
  const lines = tally.failedTests.map(
    ({ name, message, passedOnRetry }) => `${name}: ${message}${passedOnRetry ? " (flaky)" : ""}`,
  );
  return { ...tally.counts, lines, fault, details: tally.failedTests.map(({ detail }) => detail) };
}
const suite = (cases) => `<?xml version="1.0"?><testsuites><testsuite name="all">${cases}</testsuite></testsuites>`;
const BAD = '<testcase name="bad é"><failure message="no"/></testcase>';

test.for([
  [
    "pytest",
    `<testcase classname="test_s" name="test_sum[1-é]"><failure message="assert 1 == 2&#10; +  where 1 = f()">def f():</failure></testcase>
     <testcase classname="" name="tests.test_b"><error message="collection failure">ImportError while importing\nE   ModuleNotFoundError: x</error></testcase>
     <testcase classname="t" name="x"><skipped type="pytest.xfail"/></testcase>`,
    {
      skipped: 1,
      lines: ["test_s > test_sum[1-é]: assert 1 == 2 +  where 1 = f()", "tests.test_b: ModuleNotFoundError: x"],
    },
  ],
  [
    "Jest",
    `<testcase classname="cart adds" name="cart adds"><failure>Error: \u001b[2mexpect\u001b[22m(a).toBe(b)\n\nExpected: 2\nReceived: hunter2\n    at Object.&lt;anonymous&gt; (a.js:1:1)</failure></testcase>`,
    { lines: ["cart adds: Error: expect(a).toBe(b) Expected: 2 Received: ***"] },
  ],
  [
    "Surefire",
    `<properties><property name="error" value="x"/></properties>
     <testcase name="a" classname="A"><error message="null"><![CDATA[at <init>\r\nat b]]></error><rerunError message="again"/></testcase>
     <testcase name="b" classname="A"><flakyFailure message="late"><stackTrace>trace</stackTrace><system-out>noise</system-out></flakyFailure></testcase>`,
    { passed: 1, failed: 1, lines: ["A > a: null", "A > b: late (flaky)"], details: ["at <init>\nat b", "trace"] },
  ],
  [
    "go-junit-report",
    `<testcase name="TestA" classname="app/db"><failure message="Failed"><![CDATA[    db_test.go:7: got 1]]></failure></testcase>
     <testcase name="[build failed]" classname="app/web"><error message="Build error"><![CDATA[# app/web\nweb.go:3: undefined: x]]></error></testcase>`,
    { lines: ["app/db > TestA: db_test.go:7: got 1", "app/web > [build failed]: web.go:3: undefined: x"] },
  ],
  ["a suite that fails by itself", '<error message="no database"/>', { failed: 1, lines: ["all: no database"] }],
])("the dialect of %s is read", async ([, cases, expected]) => {
  expect(await read(suite(cases))).toMatchObject({ fault: undefined, ...expected });
});

test("a test that is listed again as a pass is flaky only if the attempt succeeded", async () => {
  const twice = suite(`${BAD}<testcase name="bad é"/>`);
  expect([(await read(twice)).lines, (await read(twice, { hasSucceeded: true })).lines]).toEqual([
    ["bad é: no"],
    ["bad é: no (flaky)"],
  ]);
});

test.for([
  ["a byte-order mark", `\ufeff${suite(BAD)}`],
  ["UTF-16", Buffer.from(`\ufeff${suite(BAD)}`, "utf16le")],
  ["Latin-1", Buffer.from(suite(BAD).replace("?>", ' encoding="ISO-8859-1"?>'), "latin1")],
  ["a false declaration", suite(BAD).replace("?>", ' encoding="utf-16"?>')],
])("a report with %s reads like a clean one", async ([, content]) => {
  expect(await read(content)).toMatchObject({ lines: ["bad é: no"], fault: undefined });
});

test.for([
  ["", "r.xml: is empty", 0],
  ["<html/>", "is not a JUnit report", 0],
  [suite(BAD).slice(0, -30), "is cut short", 1],
  [suite(`${BAD}<testcase name="a & b"/>`), "r.xml:1: is not sound XML", 1],
  [
    `<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY f SYSTEM "/etc/passwd">]>${suite('<testcase name="&a;&f;"><error/></testcase>').slice(21)}`,
    "entity",
    1,
  ],
  [suite(BAD + "<a>".repeat(100)), "nested more than 64 deep", 1],
])("the broken report %# keeps what could be read", async ([content, fault, failed]) => {
  const found = await read(content);
  expect(found).toMatchObject({ failed, fault: expect.stringContaining(fault) });
  expect(found.lines.join()).not.toMatch(/aaaa|root/);
});

test("of many long failures, the starts of the first hundred are kept", async () => {
  const failure = (index) =>
    `<testcase name="t${index}"><failure message="${"m".repeat(index ? 1 : 200_000)}">${"x".repeat(5_000)}</failure></testcase>`;
  const { failed, details, fault } = await read(
    suite(Array.from({ length: 150 }, (_, index) => failure(index)).join("")),
    { piece: 65_536 },
  );
  expect([failed, details.length, details[0].length, fault]).toEqual([150, 100, 2_000, undefined]);
});

test("a test has passed on a retry if a later attempt succeeded, or passed more of as many tests without its failing", () => {
  const attempt = (number, names, passed, hasSucceeded = false) => {
    const failedTests = names.map((name) => ({ name, passedOnRetry: false }));
    return { taskId: "t", number, hasSucceeded, failedTests, tests: { passed, failed: names.length, note: "" } };
  };
  const passedOf = (...later) =>
    failedTestsOf([attempt(1, ["a", "b"], 3), ...later]).flatMap((it) => (it.passedOnRetry ? it.name : []));
  expect([passedOf(attempt(2, ["b"], 4)), passedOf(attempt(2, ["b"], 0)), passedOf(attempt(2, [], 0, true))]).toEqual([
    ["a"],
    [],
    ["a", "b"],
  ]);
  expect(passedOf(attempt(2, ["a.py", "b.py"], 3))).toEqual([]);
});
