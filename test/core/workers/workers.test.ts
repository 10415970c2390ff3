import { expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { statusOf } from "../../../lib/core/views/cluster.js";
import { connectedWorkers } from "../../../lib/core/views/workers.js";
import { offlineWorker, reinstateWorker } from "../../../lib/core/workers/admin.js";
import { workerNameFor } from "../../../lib/core/workers/connection.js";
import { cluster, tasks } from "../../support/farm.js";

const states = (farm) => Object.fromEntries(connectedWorkers(farm.state).map(({ name, state }) => [name, state]));
const history = (farm) => farm.attempts().map(({ worker, outcome }) => `${worker} ${outcome}`);

test("silent-worker: an unconfirmed task runs elsewhere, and the worker is flagged", () => {
  const farm = cluster({ workers: [2, 1] });
  farm.worker("w1").isDeaf = true;
  farm.submit("land", tasks(1, { ms: 1 })).finish();
  expect(history(farm)).toEqual(["w1 NotAcknowledged", "w2 Succeeded"]);
  expect(states(farm)).toEqual({ w1: "unresponsive", w2: "active" });

  reinstateWorker(farm.state, "w1");
  expect(statusOf(farm.state).idleSlots).toBe(3);
});

test("lost-worker: its five tasks get one more attempt, and its late results change nothing", () => {
  const farm = cluster({ workers: [5, 5] })
    .submit("land", tasks(50, { ms: seconds(10) }))
    .tick();
  farm.worker("w1").vanish();
  farm.advance(seconds(21));
  const before = farm.job().counts;
  expect(farm.worker("w2").started.filter(({ number }) => number === 2)).toHaveLength(5);

  farm.worker("w1").connect();
  expect(farm.job().counts).toEqual(before);
  farm.finish();
  expect(history(farm).filter((line) => !line.endsWith("Succeeded"))).toEqual(Array(5).fill("w1 WorkerLost"));
  expect(farm.attempts()).toHaveLength(55);
  expect(farm.job().counts.succeeded).toBe(50);
});

test("long-outage: workers get a fresh grace period, and everything finishes on attempt 1", () => {
  const farm = cluster({ workers: [10, 10] })
    .submit("land", tasks(20, { ms: minutes(1) }))
    .tick();
  for (const worker of farm.workers.values()) worker.vanish();
  farm.crash(2 * farm.state.timeouts.workerTimeoutMs).advance(seconds(14));
  for (const worker of farm.workers.values()) worker.connect();
  expect(farm.finish().attempts()).toMatchObject(Array(20).fill({ number: 1, outcome: "Succeeded" }));
});

test("a task fails once it has lost too many workers", () => {
  const farm = cluster({ slots: 1, maxLosses: 2 }).submit("land", tasks(1));
  for (let loss = 0; loss < 3; loss++) farm.tick().worker("w1").reboot();
  expect(farm.job().cause).toBe('task "t0" failed: worker "w1" restarted; given up after 3 losses');
});

test("an assignment that was stored but never sent is sent again, as the same attempt", () => {
  const farm = cluster({ slots: 1 });
  farm.worker("w1").isDeaf = true;
  farm.submit("land", tasks(1, { ms: 1 })).tick();
  farm.worker("w1").isDeaf = false;
  expect(farm.restart().finish().attempts()).toMatchObject([{ number: 1, outcome: "Succeeded" }]);
});

test("a worker taken offline while busy finishes, gets nothing, and works again once reinstated", () => {
  const farm = cluster({ slots: 1 })
    .submit("land", tasks(2, { ms: seconds(1) }))
    .tick();
  expect(offlineWorker(farm.state, "w1")).toBe(1);
  expect(farm.advance(minutes(1)).job().counts).toMatchObject({ succeeded: 1, waiting: 1 });
  reinstateWorker(farm.state, "w1");
  expect(farm.finish().job().state).toBe("succeeded");
  expect(() => offlineWorker(farm.state, "w9")).toThrow('there is no worker named "w9"');
});

test("a draining worker is released when its last task ends", () => {
  const farm = cluster({ slots: 2 })
    .submit("land", tasks(3, { ms: seconds(5) }))
    .tick();
  const worker = Object.assign(farm.worker("w1"), { isDraining: true });
  farm.advance(seconds(4));
  expect(worker.isReleased).toBe(false);
  expect(farm.advance(seconds(2)).job().counts).toMatchObject({ succeeded: 2, waiting: 1 });
  expect(worker.isReleased).toBe(true);
});

test("a name in use is refused, or numbered if the worker has no preference", () => {
  const { state } = cluster({ slots: 1 });
  expect(workerNameFor(state, { name: "w1", instance: "other", mayRename: true })).toBe("w1-2");
  expect(() => workerNameFor(state, { name: "w1", instance: "other" })).toThrow(
    'another worker named "w1" is connected',
  );
});
