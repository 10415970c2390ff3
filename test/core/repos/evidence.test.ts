import { describe, expect, test } from "vitest";
import { days, hours, seconds } from "../../../lib/base/time.js";
import { seeRepo } from "../../../lib/core/repos/repos.js";
import { cluster } from "../../support/farm.js";
import { quick, VirtualRepo } from "../../support/virtual-repo.js";

/** `fates` has, by commit, the results of its runs: F fails and P passes. The last one repeats. */
function history(fates, { slots = 1, ...fields } = {}) {
  const farm = cluster({ slots, tickMs: seconds(1) });
  const repo = new VirtualRepo(farm, fields);
  const left = Object.fromEntries(Object.entries(fates).map(([commit, results]) => [commit, [...results]]));
  farm.fateOf = ({ checkout, task }) => {
    const results = left[task.id === "unit" ? checkout.commit : `${checkout.commit} ${task.id}`] ?? [];
    return (results.length > 1 ? results.shift() : results[0]) === "F" ? "Failed" : undefined;
  };
  const land = (count = 0) => {
    repo.grow(count).push();
    farm.finish();
    return repo.restart().entity.stored;
  };
  const told = () =>
    farm.store.events.filter(({ culprit }) => culprit).map(({ type, culprit }) => `${type} ${culprit.commit}`);
  const runsAt = (commit) => repo.ran().filter((it) => it === commit).length;
  return { farm, repo, land, told, runsAt };
}
const red = (from, to) =>
  Object.fromEntries(Array.from({ length: to - from + 1 }, (_, index) => [`c${from + index}`, "F"]));

test.for([1, 2, 3, 4, 5, 6])(
  "a task that never flaked costs two runs at each red commit, wherever a break of three is (c%i)",
  (first) => {
    const { repo, land } = history(red(first, first + 2));
    const fix = { commit: `c${first + 3}`, exact: true, onBranch: false };
    expect(land(12).culprits).toMatchObject([
      { commit: `c${first}`, evidence: { failures: 2, parentPasses: 1, flakeRate: 0 }, fix },
    ]);
    expect(repo.ran()).toHaveLength(12 + 3);
  },
);

test("a culprit that the next commit contradicts is run again, and withdrawn when it passes", () => {
  const { farm, repo, land, told } = history({ c5: "FFFP" });
  expect(land(6).culprits).toMatchObject([{ commit: "c5" }]);
  expect(land(1)).toMatchObject({
    culprits: [],
    withdrawn: [{ commit: "c5", withdrawal: expect.stringContaining("after 3 failures") }],
  });
  expect(told()).toEqual(["culprit.found c5", "culprit.withdrawn c5"]);
  expect(farm.core.flakyTasksOf(repo.entity)).toMatchObject([{ task: "unit", flakes: 3 }]);
});

test("a break that the very next commit mends stands, with more evidence, and its fix is told once", () => {
  const { land, told } = history({ c5: "F" });
  land(6);
  const [{ evidence, fix }] = land(3).culprits;
  expect(evidence.chanceOfFlakes).toBeLessThanOrEqual(1e-5);
  expect([fix.commit, told()]).toEqual(["c6", ["culprit.found c5", "culprit.fixed c5"]]);
});

test("with a flaky task, the suspect and its parent are run again, and a flake beside the break is not named", () => {
  const { land, told, runsAt } = history({ c2: "FP", c4: "FP", c9: "FFFP", ...red(10, 15), c14: "F" });
  land(8);
  const [{ evidence }] = land(8).culprits;
  expect(told()).toEqual(["culprit.found c10"]);
  expect(evidence).toMatchObject({ failures: runsAt("c10"), flakeRate: expect.closeTo(0.25, 0.7) });
  expect([evidence.failures > 5, evidence.parentPasses > 1]).toEqual([true, true]);
});

test("a flake at the first commit does not hide a break just after it", () => {
  expect(history({ c0: "FFP", c6: "FP", ...red(1, 4) }).land(8).culprits).toMatchObject([{ commit: "c1" }]);
});

test("when the parent fails too from some time on, nobody is named, and the runs end", () => {
  const { repo, land, runsAt } = history({ c1: "FP", c3: "PF", c4: "F" });
  land(4);
  expect(land(1).culprits).toEqual([]);
  expect([repo.searches()[0].stage, runsAt("c4")]).toEqual(["the task is too flaky for its failures to tell", 30]);
});

test("a need that only flaked does not keep the search from a commit", () => {
  const tasks = [quick("build"), quick("unit", { needs: ["build"] })];
  for (const place of [2, 3, 4]) {
    const { land } = history({ [`c${place} build`]: "FP", ...red(3, 6) }, { tasks });
    expect(land(7).culprits).toMatchObject([{ task: "unit", commit: "c3" }]);
  }
});

test("flakes are remembered after their commits have left the window, and so is a break until it is fixed", () => {
  const { farm, repo, land } = history({ c1: "FP", ...red(3, 7) });
  land(8);
  const window = () => {
    seeRepo(farm.state, repo.entity, { commits: repo.commits.slice(0, 3), problems: [] });
    return farm.settle().finish();
  };
  const before = farm.core.flakyTasksOf(repo.entity);
  window().restart();
  window();
  expect(farm.core.flakyTasksOf(repo.entity)).toEqual(before);
  repo.grow(1);
  window();
  expect(repo.entity.stored.culprits).toMatchObject([{ commit: "c3", fix: { commit: "c8", exact: true } }]);
});

describe("a break on a branch", () => {
  const merged = (fates) => {
    const { repo, land } = history(fates);
    repo
      .grow(2)
      .commit("b1")
      .commit("b2")
      .commit("b3")
      .commit("m1", { parents: ["c1"] });
    repo.commit("merge", { parents: ["m1", "b3"] }).commit("tip");
    return land().culprits;
  };
  test("that was mended before the merge never reached the main line", () => {
    expect(merged({ b1: "F", b2: "F" })).toMatchObject([{ commit: "b1", fix: { commit: "b3", onBranch: true } }]);
  });
  test("that was merged did", () => {
    expect(merged({ b2: "F", b3: "F", merge: "F" })).toMatchObject([
      { commit: "b2", fix: { commit: "tip", onBranch: false } },
    ]);
  });
});

test("commits past the end of the curve run last, in every order, and only if the repo asks", () => {
  for (const order of ["fair", "even", "score", "fifo", "queues"]) {
    const farm = cluster({ now: days(30), orders: { regression: order }, tickMs: hours(1) });
    const old = { landedAt: 0 };
    const asking = new VirtualRepo(farm, { fillIdle: true, priority: 50 }).grow(4, old).push();
    new VirtualRepo(farm, { name: "lib", requestor: "regression-lib", tasks: [quick("other")] }).grow(3, old).push();
    farm.submit("regression-x", [quick("plain", { array: { count: 2 } })], { priority: -5 }).addWorker(1);
    const started = farm
      .tick()
      .finish()
      .started.map(({ id }) => id);
    expect([started.length, started.slice(-3), asking.ran()], order).toEqual([
      7,
      ["unit", "unit", "unit"],
      ["c3", "c1", "c2", "c0"],
    ]);
  }
});

test.for(["fair", "even", "score", "fifo", "queues"])(
  "in the order %s, a forced job passes all backfill, and nothing else",
  (order) => {
    const farm = cluster({ slots: 2, orders: { regression: order } });
    farm.submit("regression-app", [quick("long", { ms: hours(1) }), quick("blocker")]).settle();
    new VirtualRepo(farm, { requestor: "regression-app" });
    new VirtualRepo(farm, { name: "lib", requestor: "regression-lib", priority: 9 }).grow(200).push();
    farm.submit("regression-app", [quick("forced", { pools: ["default"] })], {
      repo: "app",
      commit: "x",
      kind: "forced",
      weight: 0.01,
    });
    farm.submit("regression-z", [quick("urgent")], { priority: 101 }).settle();
    const expected = { score: "forced unit", fifo: "forced urgent unit" }[order] ?? "urgent forced unit";
    const listed = farm.core
      .listQueue({ pool: "", className: "", limit: expected.split(" ").length }, farm.now)
      .tasks.map(({ taskId }) => taskId);
    const started = farm
      .advance(seconds(3))
      .started.slice(2, 2 + listed.length)
      .map(({ id }) => id);
    expect([started.join(" "), listed.join(" ")]).toEqual([expected, expected]);
  },
);

test("a run that ends after a restart, before the repo has been read again, still names its culprit", () => {
  const { farm, repo, land } = history({ c1: "F" });
  land(1);
  repo.grow(1).push();
  farm.advance(seconds(1)).restart(seconds(3));
  expect(farm.state.jobs.size).toBe(0);
  expect(repo.push().culprits()).toEqual(["c1"]);
});
