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
