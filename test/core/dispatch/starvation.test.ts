import { expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { cluster, task } from "../../support/farm.js";

const THRESHOLD_MS = minutes(1);
const backlog = (id, ms, fields) => task(id, { ms, array: { count: 500 }, ...fields });
const farmOf = (options) =>
  cluster({ slots: 8, limits: { a: 1, b: 1 }, starvationThresholdMs: THRESHOLD_MS, tickMs: seconds(1), ...options });
const startOf = (farm, id) => farm.advance(minutes(10)).started.find((it) => it.id === id)?.at;

test.each([
  ["its own class, at priority 100", "land", 100],
  ["its own class", "land", 0],
  ["its own class, at a lower priority", "land", -5],
  ["another class", "diff", 0],
])("a task with two limits, each with a backlog of %s, starts soon after the threshold", (_, requestor, priority) => {
  const farm = farmOf();
  farm.submit("land", [backlog("a", 7_001, { limits: { a: 1 } }), backlog("b", 11_003, { limits: { b: 1 } })]).tick();
  farm.submit(requestor, [task("both", { ms: seconds(5), limits: { a: 1, b: 1 } })], { priority });
  expect(startOf(farm, "both")).toBeLessThan(THRESHOLD_MS + seconds(15));
});

test("it starts even while the backlogs take turns to reserve each limit", () => {
  const farm = farmOf({ workers: [{ slots: 8, memory: 100 }] });
  const long = (id, ms, limit, memory) => backlog(id, ms, { limits: { [limit]: 1 }, memory });
  farm.submit("land", [
    long("a1", 70_001, "a", 1),
    long("a2", 70_001, "a", 2),
    long("b1", 90_007, "b", 1),
    long("b2", 90_007, "b", 2),
  ]);
  farm.tick().submit("land", [task("both", { ms: seconds(5), limits: { a: 1, b: 1 } })]);
  expect(startOf(farm, "both")).toBeLessThan(minutes(6));
});

test("a task that needs a limit and the one mac, each with a backlog, starts", () => {
  const farm = farmOf({ workers: [4, { slots: 1, labels: { os: "mac" } }] });
  farm
    .submit("land", [backlog("a", 7_001, { limits: { a: 1 } }), backlog("mac", 11_003, { labels: { os: "mac" } })])
    .tick();
  farm.submit("land", [task("both", { ms: seconds(5), limits: { a: 1 }, labels: { os: "mac" } })], { priority: 100 });
  expect(startOf(farm, "both")).toBeLessThan(THRESHOLD_MS + seconds(25));
});

test("a task gets a limit that another class keeps taking", () => {
  const farm = farmOf({ percents: { land: 90, diff: 10 } });
  farm
    .submit("land", [backlog("a", 7_001, { limits: { a: 1 } })])
    .submit("diff", [task("long", { array: { count: 3 } })]);
  farm.tick().submit("diff", [task("mine", { ms: seconds(5), limits: { a: 1 } })]);
  expect(startOf(farm, "mine")).toBeLessThan(THRESHOLD_MS + seconds(15));
});

test("at one limit, a higher priority of the same class still goes first", () => {
  const farm = farmOf({ workers: [{ slots: 8, labels: { os: "linux" } }] });
  farm.submit("land", [backlog("urgent", 7_001, { limits: { a: 1 } })], { priority: 1 }).tick();
  farm.submit("land", [task("low", { limits: { a: 1 }, labels: { os: "linux" } })]);
  expect(startOf(farm, "low")).toBeUndefined();
});
