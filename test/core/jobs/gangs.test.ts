import { expect, test } from "vitest";
import { minutes, seconds } from "../../../lib/base/time.js";
import { action, cluster, task } from "../../support/farm.js";

const gang = (fields) => task("g", { gang: true, array: { count: 3 }, ms: seconds(10), ...fields });
const starts = (farm) => farm.started.filter(({ id }) => id.startsWith("g")).map(({ at }) => at / 1_000);

test("a gang starts all together or not at all, and knows its peers", () => {
  const farm = cluster({ workers: [2, 1] })
    .submit("land", [task("a", { ms: seconds(5) })])
    .tick();
  expect(farm.submit("land", [gang()]).advance(seconds(4)).job().counts.waiting).toBe(3);
  expect(starts(farm.finish())).toEqual([5, 5, 5]);
  const members = farm.started.slice(1).map(({ assignment }) => [assignment.element.index, assignment.peers]);
  expect(members).toEqual([0, 1, 2].map((index) => [index, ["w1.farm", "w1.farm", "w2.farm"]]));
});

test("when one fails, all run again, even those that had succeeded, and a round uses one retry", () => {
  const farm = cluster({ slots: 3 }).submit("land", [gang({ fails: 2, retries: 2 })]);
  expect(starts(farm.advance(seconds(15)).restart().finish())).toEqual([0, 0, 0, 11, 11, 11, 23, 23, 23]);
  expect(farm.job().counts.succeeded).toBe(3);
  expect(
    farm
      .submit("land", [gang({ fails: 2, retries: 1 })])
      .finish()
      .job(),
  ).toMatchObject({
    cause: 'task "g[2]" failed: as planned',
    counts: { failed: 3 },
  });
});

test("a lost worker stops the others, across a restart, and uses no retry", () => {
  const farm = cluster({ workers: [1, 1, 1] })
    .submit("land", [gang()])
    .tick();
  farm.worker("w3").stopMs = seconds(2);
  farm.worker("w1").reboot();
  expect(farm.tick().restart().job().counts.running).toBe(3);
  expect(farm.finish().outcomes()).toEqual(["WorkerLost", "GangStopped", "GangStopped", ...Array(3).fill("Succeeded")]);
  expect(farm.attempts()[1].cause).toBe('task "g[0]" of its gang did not succeed');
});

test("a broadcast runs once on each matching worker, once its needs are met, and is undone there", () => {
  const linux = { slots: 2, labels: { os: "linux" } };
  const farm = cluster({ workers: [linux, 2] }).submit("land", [
    task("first", { ms: seconds(5) }),
    task("all", { broadcast: true, labels: linux.labels, needs: ["first"], ms: seconds(5), undo: action({ ms: 1 }) }),
    task("last", { needs: ["all"] }),
  ]);
  farm.tick().addWorker(2, linux);
  farm.advance(seconds(6)).restart().addWorker(2, linux);
  expect(farm.tasks()).toMatchObject({ all: "succeeded: sent to 2 workers", last: 'blocked: waits for "all"' });
  expect(farm.advance(seconds(6)).kill().finish().placed()).toEqual({
    first: "w2",
    "all[@w1]": "w1",
    "all[@w3]": "w3",
    last: "w2",
    "all[@w1][undo]": "w1",
    "all[@w3][undo]": "w3",
  });
});

test("a broadcast waits for a first worker, but not for ever for one that has left", () => {
  const farm = cluster({ tickMs: seconds(5) })
    .submit("land", [task("all", { broadcast: true })])
    .tick();
  const worker = farm.addWorker(1);
  farm.tick();
  worker.vanish();
  expect(farm.advance(minutes(6)).job().cause).toBe('task "all[@w1]" failed: worker "w1" has left');
});

test("after a restart, a broadcast waits for the workers to come back", () => {
  const farm = cluster({ workers: [1, 1, 1] });
  farm.submit("land", [task("a", { ms: 1_000 }), task("all", { broadcast: true, needs: ["a"] })]).tick();
  for (const worker of farm.workers.values()) worker.vanish();
  farm.crash(seconds(4));
  for (const worker of farm.workers.values()) {
    worker.connect();
    farm.advance(seconds(1));
  }
  expect(farm.advance(seconds(3)).tasks().all).toBe("succeeded: sent to 3 workers");
});

test("the undo of a broadcast does not wait for ever either", () => {
  const all = task("all", { broadcast: true, ms: 1, undo: action({ ms: 1 }) });
  const farm = cluster({ workers: [1, 1], tickMs: seconds(5) }).submit("land", [all, task("b", { needs: ["all"] })]);
  farm.tick().worker("w2").disconnect();
  expect(farm.kill().advance(minutes(6)).job().cause).toContain('"all[@w2][undo]" failed: worker "w2" has left');
});

test("a gang keeps off a worker that could not set it up", () => {
  const farm = cluster({ workers: [1, 1, 1, 1] });
  farm.worker("w1").failsSetup = () => true;
  expect(farm.submit("land", [gang()]).finish().job().state).toBe("succeeded");
  expect(farm.worker("w1").started).toHaveLength(1);
});
