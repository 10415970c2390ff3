import { expect, test } from "vitest";
import { DEFAULT_SETTINGS } from "../../lib/model/config/settings.js";
import { classifierFor } from "../../lib/policy/classify.js";

function classOf(requestor, percents, rules) {
  const requestors = rules.map(([pattern, className]) => ({ pattern, className }));
  return classifierFor({ parents: new Map(), percents: new Map(Object.entries(percents)), requestors })(requestor)
    .className;
}

test.each([
  ["land-bot", "land"],
  ["CI-nightly", "regression"],
  ["jenkins", "ktf"],
  ["my-land", "unknown"],
])("by default, %s is in %s", (requestor, className) => {
  expect(classifierFor(DEFAULT_SETTINGS)(requestor).className).toBe(className);
});

test("the first pattern found anywhere wins, unless its class has no percent", () => {
  const rules = [
    ["bot", "gone"],
    ["bot", "b"],
    ["^land", "a"],
  ];
  expect(classOf("land-bot", { a: 1, b: 2 }, rules)).toBe("b");
});

test("a stranger goes to the smallest class above 0%, and a tie goes by name", () => {
  expect(classOf("who", { big: 90, paused: 0, y: 5, x: 5 }, [])).toBe("x");
});

test("a pattern that would backtrack for ever is answered", () => {
  expect(classOf(`${"a".repeat(200)}!`, { a: 9, b: 1 }, [["^(a+)+$", "a"]])).toBe("b");
});

const TEAMS = { web: 50, "web-ci": 10, mobile: 30, data: 20, regression: 25 };
const classIn = (requestor, requestors, parents = {}) =>
  classifierFor({ percents: new Map(Object.entries(TEAMS)), parents: new Map(Object.entries(parents)), requestors })(
    requestor,
  ).className;

test.for([
  ["the built-in rules", DEFAULT_SETTINGS.requestors],
  ["no rules", []],
])("with %s, a requestor goes to the longest name that it starts with", ([, rules]) => {
  const classes = ["web-dev", "web-ci-7", "mobile-ci", "someone"].map((requestor) => classIn(requestor, rules));
  expect(classes).toEqual(["web", "web-ci", "mobile", "web-ci"]);
});

test("an added rule comes before the names, and those before the built-in rules; replaced rules stand alone", () => {
  const rule = { pattern: "nightly", className: "data" };
  const added = [rule, ...DEFAULT_SETTINGS.requestors];
  expect(["web-nightly", "web-dev", "CI-7"].map((requestor) => classIn(requestor, added))).toEqual([
    "data",
    "web",
    "regression",
  ]);
  expect(classIn("mobile-ci", [rule])).toBe("web-ci");
});

test("a class with children hands a requestor down by name, or else to its smallest", () => {
  const [parents, rules] = [{ mobile: "web", data: "web" }, [{ pattern: ".", className: "web" }]];
  expect(["mobile-ci", "web-dev", "regression"].map((requestor) => classIn(requestor, rules, parents))).toEqual([
    "mobile",
    "data",
    "data",
  ]);
});
