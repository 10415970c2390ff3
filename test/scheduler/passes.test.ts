import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Pace } from "../../services/scheduler/term/pace.js";
import { Passes } from "../../services/scheduler/term/passes.js";
import { Traffic } from "../../services/scheduler/term/traffic.js";

beforeEach(() => void vi.useFakeTimers({ toFake: ["performance", "setTimeout"] }));
afterEach(() => vi.useRealTimers());

function passesOf(ms) {
  const core = { budget: { hasRunOut: false }, pass: vi.fn(() => vi.advanceTimersByTime(ms)) };
  const parts = { core, loop: { wake: vi.fn(), onceStored() {} }, pace: new Pace(), traffic: new Traffic() };
  return { passes: new Passes(parts), ...parts };
}

test("a small farm has a pass before every commit, however slow that is", () => {
  const { passes, core } = passesOf(50);
  for (const now of [0, 50, 100]) passes.runIfDue(now, 200);
  expect(core.pass).toHaveBeenCalledTimes(3);
});

test.for([
  [2, 8],
  [50, 40],
])("among 10,000 workers a pass of %i ms rests for %i, and one that was missed then follows", ([passMs, restMs]) => {
  const { passes, core, loop } = passesOf(passMs);
  for (const now of [0, 0]) passes.runIfDue(now, 10_000);
  vi.advanceTimersByTime(restMs - 1);
  expect([core.pass.mock.calls.length, loop.wake.mock.calls.length]).toEqual([1, 0]);
  vi.advanceTimersByTime(1);
  passes.runIfDue(0, 10_000);
  vi.runAllTimers();
  expect([core.pass.mock.calls.length, loop.wake.mock.calls.length]).toEqual([2, 1]);
});

test("there is no pass between ticks while a farm is coming back", () => {
  const { passes, core, traffic } = passesOf(0);
  for (let count = 0; count < 33; count++) traffic.noteHello();
  passes.runIfDue(0, 33);
  expect(core.pass).not.toHaveBeenCalled();
});

test("slow cycles shrink the passes of a large farm only so far, so that its slots stay full", () => {
  const scaleWith = (workers) => {
    const pace = new Pace();
    pace.noteCommit(1);
    for (let cycle = 0; cycle < 20; cycle++) pace.noteCycle(500, true, workers);
    return pace.scale;
  };
  expect([scaleWith(10), scaleWith(12_000)]).toEqual([0.2, 2]);
});
