import { expect, test } from "vitest";
import { sum } from "../../../lib/base/collections.js";
import { hours, seconds } from "../../../lib/base/time.js";
import { DEFAULT_SETTINGS } from "../../../lib/model/config/settings.js";
import { cluster, task } from "../../support/farm.js";
import { randomFrom } from "../../support/seeded.js";

const PERCENTS = Object.fromEntries(DEFAULT_SETTINGS.percents);
const MEAN_SECONDS = {
  "large classes long": [600, 300, 120, 60, 45, 30, 20, 10],
  "small classes long": [10, 20, 30, 45, 60, 120, 300, 600],
};

/** Keeps the classes backlogged, and returns each one's percent of the slot time that workers really spent. */
function sharesOfSlotTime({ slots, meanSeconds, percents = PERCENTS, names = Object.keys(percents), scale = 1 }) {
  const random = randomFrom(slots);
  const stepMs = seconds(60) * scale;
  const workers = Array.from({ length: Math.ceil(slots / 10) }, (_, index) => Math.min(10, slots - index * 10));
  const farm = cluster({ workers, percents, tickMs: stepMs, isChecked: false });
  const lengthMs = Math.max(hours(100) / slots, hours(1.5)) * scale;
  while (farm.now < lengthMs) {
    names.forEach((name, index) => {
      const backlog = 20 + Math.ceil((slots * 120) / meanSeconds[index]);
      if (farm.classes().byName.get(name).waiting >= backlog) return;
      const length = () => seconds(meanSeconds[index]) * scale * (0.5 + random());
      farm.submit(
        name,
        Array.from({ length: backlog }, (_, id) => task(`${farm.now}.${id}`, { ms: length() })),
      );
    });
    farm.advance(stepMs);
  }

  const used = Object.fromEntries(names.map((name) => [name, 0]));
  for (const { jobId, at, assignment } of farm.started) {
    used[farm.job(jobId).className] += Math.min(Number(assignment.task.argv[1]), farm.now - at);
  }
  const total = sum(Object.values(used), Number);
  expect(total / (slots * farm.now)).toBeCloseTo(1, 6);
  return Object.fromEntries(names.map((name) => [name, (100 * used[name]) / total]));
}

function expectWithinHalfAPoint(shares, percents, { annotate }) {
  const worst = Math.max(...Object.keys(percents).map((name) => Math.abs(shares[name] - percents[name])));
  expect(worst, JSON.stringify(shares)).toBeLessThan(0.5);
  return annotate(`the largest error is ${worst.toFixed(3)} points`);
}

for (const [mix, meanSeconds] of Object.entries(MEAN_SECONDS)) {
  test.for([1, 4, 10, 30, 100, 250])(`each class gets its percent of %i slots, ${mix}`, (slots, context) =>
    expectWithinHalfAPoint(sharesOfSlotTime({ slots, meanSeconds }), PERCENTS, context),
  );
}

test.for([0.001, 100])("shares hold when every task is %f times as long", (scale, context) => {
  const shares = sharesOfSlotTime({ slots: 4, meanSeconds: MEAN_SECONDS["small classes long"], scale });
  return expectWithinHalfAPoint(shares, PERCENTS, context);
});

test.for([1, 7, 30])("an absent class's %i slots are lent in proportion to the percents", (slots, context) => {
  const percents = { land: 12, diff: 6, sandbox: 2, ktf: 80 };
  const shares = sharesOfSlotTime({ slots, percents, names: ["land", "diff", "sandbox"], meanSeconds: [20, 600, 90] });
  return expectWithinHalfAPoint(shares, { land: 60, diff: 30, sandbox: 10 }, context);
});
