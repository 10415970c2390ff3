import fc from "fast-check";
import { expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { cluster, task } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";

const relaying = (slots) => ({ slots, lacks: [] });
const brief = (count, fields) => [task("t", { ms: 10, array: { count }, ...fields })];
const followers = (farm) => farm.started.filter(({ assignment }) => assignment.follows);

test("brief tasks of an array are handed out in relays, which take one slot each and leave none idle", () => {
  const farm = cluster({ workers: [relaying(2), relaying(2)] });
  farm.submit("land", brief(1_000)).advance(100);
  expect(farm.running()).toEqual({ land: 4 });
  expect(farm.job().counts).toMatchObject({ running: 4, succeeded: 40, waiting: 956 });
  expect(Object.values(farm.tasks()).filter((state) => state === "running")).toHaveLength(4);
  expect(farm.explain(farm.jobId, followers(farm).at(-1).id)).toMatchObject([
    { message: expect.stringContaining("is to follow") },
  ]);
  expect(farm.finish().job()).toMatchObject({ state: "succeeded", endedAt: 2_500 });
  expect(followers(farm).length).toBeGreaterThan(900);
});

test.for([
  ["long tasks", { ms: 100 }],
  ["an undo", { undo: { argv: ["virtual", "1", "0", "[]"] } }],
  ["atMostOnce", { atMostOnce: true }],
  ["failFast", {}, { failFast: true }],
  ["a worker of an earlier release", {}, {}, 2],
])("there is no relay with %s", ([, fields, jobFields, worker = relaying(2)]) => {
  const farm = cluster({ workers: [worker] });
  expect(followers(farm.submit("land", brief(100, fields), jobFields).finish())).toEqual([]);
});

test("those behind a task that takes long are given back, and run elsewhere as first attempts", () => {
  const farm = cluster({ workers: [relaying(1), relaying(1)] });
  farm.lengthOf = ({ element }) => (element.index === 5 ? minutes(10) : undefined);
  farm.submit("land", brief(100)).advance(seconds(2));
  expect(farm.job().counts).toMatchObject({ running: 1, succeeded: 99 });
  expect(farm.attempts().map(({ number }) => number)).toEqual(Array(99).fill(1));
});

test("shares hold between brief tasks and long ones, and a newcomer waits for a relay at most", () => {
  const farm = cluster({ workers: [relaying(10)], percents: { land: 70, diff: 30 } });
  farm.submit("land", brief(100_000)).advance(seconds(1));
  farm.submit("diff", [task("long", { ms: seconds(1), array: { count: 100 } })]).advance(250);
  expect(farm.running()).toEqual({ land: 7, diff: 3 });
  expect(farm.advance(seconds(3)).running()).toEqual({ land: 7, diff: 3 });
});

test("whatever befalls relays, each task has one outcome and its attempts are numbered from 1", () => {
  const events = {
    restart: (farm) => farm.restart(),
    reboot: (farm) => farm.worker("w1").reboot(),
    reconnect: (farm) => [farm.worker("w2").disconnect(), farm.worker("w2").connect()],
    reclassify: (farm) => farm.set({ rules: [["^land", "diff"]] }),
    kill: (farm) => farm.kill(),
  };
  const story = fc.array(fc.tuple(fc.nat(700), fc.constantFrom(...Object.keys(events))), { maxLength: 4 });
  forAll(fc.tuple(story, fc.nat(200), fc.nat(200)), 40, ([steps, slow, failing]) => {
    const farm = cluster({ workers: [relaying(2), relaying(1)] });
    farm.lengthOf = ({ element }) => (element.index === slow ? seconds(2) : undefined);
    farm.fateOf = ({ element, attempt }) => (element.index === failing && attempt.number === 1 ? "Failed" : undefined);
    farm.submit("land", brief(200, { retries: 1 }));
    for (const [ms, event] of steps) events[event](farm.advance(ms));

    const { state, counts } = farm.finish().job();
    expect(counts.succeeded + (state === "killed" ? counts.killed : 0)).toBe(200);
    const numbers = new Map();
    for (const { ordinal, number } of farm.attempts()) {
      expect(number).toBe((numbers.get(ordinal) ?? 0) + 1);
      numbers.set(ordinal, number);
    }
    expect(farm.outcomes().filter((it) => it === "Succeeded")).toHaveLength(counts.succeeded);
  });
});
