import { expect, test } from "vitest";
import { Reconnection } from "../../lib/agent/reconnection.js";
import { fromDuration } from "../../lib/wire/basics.js";
import { Traffic } from "../../services/scheduler/term/traffic.js";
import { WorkerSession } from "../../services/scheduler/term/worker-session.js";

test("a worker hears how far to spread its reconnects only when that has changed by much", async () => {
  const session = new WorkerSession(() => 0, true);
  const [responses, told] = [session.responses(), []];
  for (const ms of [400, 600, 900, 8_000, 9_000, 3]) {
    session.spreadReconnects(ms);
    session.acknowledge(1n);
    told.push(fromDuration((await responses.next()).value.reconnectSpread));
  }
  expect(told).toEqual([undefined, 600, undefined, 8_000, undefined, 3]);
});

test("a large farm spreads its first try widely and later ones less, but not a worker that holds a lease", () => {
  const reconnection = new Reconnection({ warn() {} });
  const expectPauses = (isUrgent, least, most) => {
    const pauses = Array.from({ length: 100 }, () => reconnection.pauseMs(isUrgent));
    expect(pauses.filter((ms) => ms < least || ms > most)).toEqual([]);
  };
  reconnection.noteWelcome();
  reconnection.spreadMs = 10_000;
  reconnection.noteFailure("a", new Error("cut"));
  expectPauses(false, 2_000, 10_000);
  expectPauses(true, 125, 250);
  reconnection.noteFailure("b", new Error("standing by"));
  expectPauses(false, 500, 2_000);

  reconnection.noteWelcome();
  reconnection.noteFailure("b", new Error("cut"));
  expectPauses(false, 125, 250);
});

const farmOf = (active, disconnected) => ({
  workerCounts: { active, disconnected, draining: 0, offline: 0, unresponsive: 0, quarantined: 0, unready: 0 },
  timeouts: { workerTimeoutMs: 30_000 },
});

test("the spread grows with the workers, away or not, up to half of their timeout", () => {
  const traffic = new Traffic();
  const spreadFor = (...counts) => {
    traffic.noteTick(farmOf(...counts));
    return traffic.reconnectSpreadMs;
  };
  expect([spreadFor(3, 0), spreadFor(1_000, 9_000), spreadFor(50_000, 0)]).toEqual([3, 10_000, 15_000]);
});

test("passes wait for the tick from the 33rd hello since the last, until a whole tick has had fewer", () => {
  const traffic = new Traffic();
  const after = (hellos) => {
    traffic.noteTick(farmOf(0, 0));
    for (let count = 0; count < hellos; count++) traffic.noteHello();
    return traffic.isFarmReturning;
  };
  expect([32, 32, 33, 0, 0].map(after)).toEqual([false, false, true, true, false]);
});
