import fc from "fast-check";
import { expect, test } from "vitest";
import { formatDuration, parseDuration } from "../../lib/base/time.js";
import { forAll } from "../support/seeded.js";

test.for(Object.entries({ "90s": 90_000, "1h 30m": 5_400_000, "1.5d": 129_600_000, "250ms": 250, 0: 0 }))(
  "%s is %i ms",
  ([text, ms]) => expect(parseDuration(text)).toBe(ms),
);

test.for(["", "90", "-1s", "1h30", "1 month", "s"])("%j is no duration", (text) => {
  expect(parseDuration(text)).toBeUndefined();
});

test("a formatted duration reads back", () => {
  forAll(fc.nat(), 500, (ms) => expect(parseDuration(formatDuration(ms))).toBeCloseTo(ms, 3));
});
