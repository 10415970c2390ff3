import { expect, test } from "vitest";
import { hours, minutes, seconds } from "../../../lib/base/time.js";
import { offlineWorker } from "../../../lib/core/workers/admin.js";
import { cluster, task } from "../../support/farm.js";

const pauses = (farm) => farm.attempts().map(({ endedAt }, index) => (farm.started[index + 1]?.at - endedAt) / 1_000);

test("a service starts again however it exits, backing off up to five minutes, until it is killed", () => {
  const farm = cluster({ slots: 1, tickMs: seconds(1) });
  farm.submit("land", [task("web", { service: true, ms: seconds(1), fails: 2 })]).advance(seconds(30));
  expect(pauses(farm.restart().advance(minutes(20))).slice(0, 11)).toEqual([
    1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300,
  ]);
  expect(farm.kill().job().state).toBe("killed");
});

test("a service that ran steadily starts again after the first delay", () => {
  const farm = cluster({ slots: 1, tickMs: seconds(5) });
  farm.submit("land", [task("web", { service: true, ms: minutes(10), retryDelayMs: seconds(5) })]);
  expect(pauses(farm.advance(minutes(35)))).toEqual([5, 5, 5]);
});

test("a service leaves a worker that drains or is taken offline, and outlives any number of losses", () => {
  const farm = cluster({ workers: [1, 1, 1], maxLosses: 0 });
  farm.submit("land", [task("web", { service: true, ms: hours(9) })]).tick();
  farm.worker("w1").isDraining = true;
  offlineWorker(farm.tick().state, "w2");
  expect(farm.tick().started.map(({ worker }) => worker)).toEqual(["w1", "w2", "w3"]);
  expect(farm.attempts().map(({ cause }) => cause)).toEqual(['worker "w1" is draining', 'worker "w2" is offline']);
  expect(farm.worker("w1").isReleased).toBe(true);
});

test("what needs a task does not wait for a service that it adds", () => {
  const farm = cluster({ slots: 3 });
  const adds = [task("db", { service: true }), task("seed", { ms: seconds(2) })];
  farm.submit("land", [task("setup", { ms: seconds(1), adds }), task("test", { ms: seconds(1), needs: ["setup"] })]);
  expect(farm.advance(seconds(2)).restart().tasks().test).toMatch(/^blocked/);
  expect(farm.advance(seconds(3)).tasks()).toEqual({
    setup: "succeeded",
    db: "running",
    seed: "succeeded",
    test: "succeeded",
  });
  expect(farm.kill().finish().job().state).toBe("killed");
});
