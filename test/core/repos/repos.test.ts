import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { days, hours, minutes, seconds } from "../../../lib/base/time.js";
import { pass } from "../../../lib/core/pass.js";
import { removeRepo, seeRepo, setSkipRule } from "../../../lib/core/repos/repos.js";
import { parentsIn } from "../../../lib/core/repos/task-history.js";
import { summarizeRepo } from "../../../lib/core/views/repos.js";
import { sharedAt } from "../../../lib/policy/repo-tasks.js";
import { windowOf } from "../../../lib/policy/window.js";
import { cluster, task, tasks } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";
import { quick, VirtualRepo } from "../../support/virtual-repo.js";

/** Its first commit, c0, has been tested. */
function tested({ farm: options, ...fields } = {}) {
  const farm = cluster({ slots: 1, tickMs: seconds(1), ...options });
  const repo = new VirtualRepo(farm, fields).grow(1).push();
  farm.finish();
  return { farm, repo };
}
const blamelists = (repo) =>
  Object.fromEntries(repo.runs().map(({ commit, blamelist }) => [commit, blamelist.join(" ")]));

function request(repo, kind, commit, fields) {
  const asked = [kind === "forced" ? repo.tasks.get("unit").definition : sharedAt(repo.tasks.get("unit"), commit)];
  return repo.farm.submit("regression", asked, { repo: "app", commit, kind, ...fields }).settle().jobId;
}

test("the newest commit goes first, and then the midpoints, which take their commits from it, across restarts", () => {
  const { farm, repo } = tested();
  repo.grow(8).push().restart();
  farm.advance(seconds(2));
  expect(blamelists(repo.restart())).toEqual({ c0: "c0", c8: "c8 c7", c4: "c4 c3 c2 c1", c6: "c6 c5" });
  farm.finish();
  expect(repo.ran().join(" ")).toBe("c0 c8 c4 c6 c2 c7 c5 c3 c1");
  expect(summarizeRepo(repo.entity)).toMatchObject({ candidates: 0, commits: 9 });
});

test("picks in one pass are scored again after each, up to 250 of a task", () => {
  const farm = cluster({ slots: 256, isChecked: false });
  const repo = new VirtualRepo(farm).grow(256);
  seeRepo(farm.state, repo.entity, { commits: repo.commits, problems: [] });
  pass(farm.state, farm.now);
  expect(farm.running()).toEqual({ regression: 250 });
  expect(farm.settle().running()).toEqual({ regression: 256 });
  expect(repo.ran().slice(0, 4)).toEqual(["c255", "c127", "c191", "c63"]);
});

test("past the cap, the newest still goes first, and stands for itself alone", () => {
  const { repo } = tested();
  expect(repo.grow(600).push().runs()[1]).toMatchObject({ commit: "c600", blamelist: ["c600"] });
  expect(repo.queue()[0]).toMatchObject({ commit: "c500", terms: { base: 500 + 2 - 1 / 500 } });
});

test("candidates compete under their class's share, and are no jobs until they start", () => {
  const farm = cluster({ slots: 10, percents: { land: 70, regression: 30 }, rebalance: { threshold: 1, after: 0 } });
  farm.submit("land", tasks(50)).tick();
  const repo = new VirtualRepo(farm, { tasks: [task("unit")] }).grow(40).push();
  expect(repo.explain().explanations).toMatchObject([{ reason: "busy", tasks: 40 }]);
  expect([farm.advance(seconds(1)).running(), farm.state.jobs.size]).toEqual([{ land: 7, regression: 3 }, 4]);
  removeRepo(farm.state, repo.entity, farm.now);
  expect([farm.tick().running(), farm.store.runs.size, farm.state.queue.requestors.size]).toEqual([{ land: 10 }, 0, 1]);
});

test("a task is not run, or blamed, where it does not exist", () => {
  const farm = cluster({ slots: 1 });
  const repo = new VirtualRepo(farm).grow(2, { tasks: new Map() }).grow(2).push();
  expect(blamelists(repo)).toEqual({ c3: "c3 c2" });
  expect(repo.explain("c1").message).toBe("c1 is no candidate: it does not have the task");
});

test("a task's needs run once for a commit, and a failed need is neither red nor green for it", () => {
  const list = [quick("build"), quick("unit", { needs: ["build"] }), quick("lint", { needs: ["build"] })];
  const { farm, repo } = tested({ farm: { slots: 3 }, tasks: list });
  repo.grow(4).breakAt("c4", "build").push();
  farm.finish();
  expect(
    repo
      .ran("build")
      .filter((commit) => commit !== "c4")
      .sort(),
  ).toEqual(["c0", "c1", "c2", "c3"]);
  expect(
    repo
      .runs({ task: "unit" })
      .map(({ commit, status }) => `${commit} ${status}`)
      .sort(),
  ).toEqual(["c0 green", "c1 green", "c2 green", "c3 green", "c4 skipped"]);
  expect(repo.entity.stored.culprits).toMatchObject([{ task: "build", commit: "c4" }]);
});

describe("culprits", () => {
  /** Returns how many runs it took. */
  function hunt(farm, repo, culprit) {
    repo.breakAt(culprit).push();
    for (let runs = 0; runs < 20; runs++) {
      if (repo.culprits().length > 0) return runs;
      farm.advance(seconds(1));
      if (runs % 3 === 1) repo.restart();
    }
    throw new Error(`no culprit after ${repo.ran()}`);
  }

  test.for([
    ["in a row", (repo) => repo.grow(64)],
    [
      "with a merge",
      (repo) =>
        repo
          .grow(40)
          .commit("c41", { parents: ["c20"] })
          .grow(22)
          .commit("c64", { parents: ["c40", "c63"] }),
    ],
  ])("one slot finds any of 64 commits %s in at most 9 runs", ([, grow]) => {
    for (let place = 1; place <= 64; place++) {
      const { farm, repo } = tested({ farm: { isChecked: false } });
      expect(hunt(farm, grow(repo), `c${place}`), `c${place}`).toBeLessThanOrEqual(9);
      expect(repo.culprits()).toEqual([`c${place}`]);
    }
  });

  test("in any history, the commit that broke the task is named, and no other", () => {
    const shapes = fc.array(fc.tuple(fc.nat(3), fc.option(fc.nat(6))), { minLength: 1, maxLength: 25, size: "max" });
    forAll(fc.tuple(shapes, fc.nat(), fc.integer({ min: 1, max: 3 })), 60, ([shape, place, slots]) => {
      const { farm, repo } = tested({ farm: { slots } });
      shape.forEach((backs, index) => {
        const parents = new Set(backs.flatMap((back) => (back === null ? [] : `c${Math.max(0, index - back)}`)));
        repo.commit(`c${index + 1}`, { parents: [...parents] });
      });
      repo.breakAt(`c${1 + (place % shape.length)}`).push();
      const track = repo.entity.histories.get("unit");
      while (farm.state.jobs.size > 0) {
        for (const [hash, length] of track.lengths)
          expect(track.blamelists.listFor(hash, parentsIn(track)).commits).toHaveLength(length);
        farm.tick();
      }
      expect(repo.restart().culprits()).toEqual([`c${1 + (place % shape.length)}`]);
      expect(
        repo
          .runs()
          .flatMap(({ blamelist }) => blamelist)
          .sort(),
      ).toEqual(repo.commits.map(({ hash }) => hash).sort());
    });
  });

  test("the search goes ahead of backfill, as a term of its own", () => {
    const { farm, repo } = tested();
    repo.grow(16).breakAt("c3").push();
    farm.advance(seconds(1));
    farm.worker("w1").isDraining = true;
    farm.advance(seconds(2));
    expect(repo.queue()[0]).toMatchObject({ commit: "c8", source: "culprit", terms: { culprit: 3, bonus: 0.75 } });
    expect(repo.searches()).toEqual([
      { task: "unit", commit: "c16", suspects: 16, stage: "the range is being halved" },
    ]);
  });

  test("a run that passes the second time is flaky, and blames nobody", () => {
    const { farm, repo } = tested();
    const fates = ["Failed"];
    farm.fateOf = () => fates.pop();
    repo.grow(1).push();
    farm.finish();
    expect(
      repo
        .restart()
        .runs()
        .map(({ status }) => status),
    ).toEqual(["green", "flaky", "green"]);
    expect([repo.culprits(), repo.searches(), repo.entity.stored.flakyRuns]).toEqual([[], [], 1]);
  });

  test("a skip rule narrows the search only as far as it can, until it is removed", () => {
    const { farm, repo } = tested();
    setSkipRule(farm.state, repo.entity, "bad", { name: "bad", tasks: ["^uni"], commits: ["c2", "c3"] });
    repo.grow(6).breakAt("c3").restart();
    farm.finish();
    expect(repo.searches()).toMatchObject([{ commit: "c4", suspects: 3, stage: expect.stringContaining("skipped") }]);
    expect(repo.explain("c2").message).toContain('the rule "bad" skips it');
    setSkipRule(farm.state, repo.entity, "bad");
    farm.settle().finish();
    expect(repo.culprits()).toEqual(["c3"]);
  });
});

test("an errored run is neither red nor green, and is tried again after a cool-off, for less each time", () => {
  const { farm, repo } = tested({ farm: { maxLosses: 0, tickMs: seconds(10) }, maxErrors: 4, coolOffMs: minutes(10) });
  farm.fateOf = () => "WorkerLost";
  repo.grow(1).push();
  farm.advance(minutes(5));
  expect(repo.restart().explain("c1").message).toMatch(/cooling off after an error, for another 5m/);
  farm.advance(hours(1));
  const [, ...runs] = repo.runs();
  expect(runs.map(({ status }) => status)).toEqual(Array(4).fill("errored"));
  expect(runs.map(({ score }) => score.toFixed(2))).toEqual(["1.00", "0.36", "0.28", "0.07"]);
  expect([repo.searches(), repo.explain("c1").message]).toEqual([[], "c1 is no candidate: it has errored too often"]);
});

test("scores decay as the clock runs, and a commit at 0 is left, unless it is the newest", () => {
  const farm = cluster({ tickMs: hours(1), isChecked: false });
  const repo = new VirtualRepo(farm, { decay: { curve: "linear", afterOneDay: 0.5 } }).grow(3).push();
  farm.advance(days(1));
  expect(repo.entity.histories.get("unit").best.terms.decay).toBe(0.5);
  farm.advance(days(2)).addWorker(1);
  farm.advance(hours(1));
  expect([repo.ran(), repo.explain("c1").message]).toEqual([["c2"], "c1 is no candidate: its score has decayed to 0"]);
});

test("a force-push drops the runs of the commits that went, and what they stood for is tested again", () => {
  const { farm, repo } = tested();
  repo.grow(4).push();
  repo.commits.splice(0, 2);
  repo.commit("other").push();
  farm.advance(seconds(1));
  expect(blamelists(repo.restart())).toEqual({ c0: "c0", other: "other c2 c1" });
});

describe("submitted jobs", () => {
  test("forced goes before try, try before a few new commits, and only forced takes a blamelist", () => {
    const { farm, repo } = tested();
    farm.submit("regression", [quick("blocker")]).settle();
    repo.grow(3).push();
    request(repo, "try", "elsewhere", { revision: "refs/pull/1/head" });
    request(repo, "forced", "c1");
    expect(
      repo
        .queue()
        .slice(0, 3)
        .map(({ kind, score }) => [kind, score]),
    ).toEqual([
      ["forced", 50],
      ["try", 5],
      ["regular", (3 + 2 - 1 / 3) / 2],
    ]);
    repo.restart();
    farm.advance(seconds(3));
    expect(repo.ran()).toEqual(["c0", "c1", "elsewhere", "c3"]);
    expect(blamelists(repo)).toEqual({ c0: "c0", c1: "c1", c3: "c3 c2" });
  });

  test("a try job's score falls with each retry, and rises as it waits", () => {
    const { farm, repo } = tested({ farm: { tickMs: minutes(1) } });
    farm.submit("regression", [quick("unit", { fails: 1, retries: 1, retryDelayMs: hours(3) })], {
      repo: "app",
      commit: "x",
      kind: "try",
    });
    farm.advance(hours(2));
    expect(repo.queue()[0].score).toBe((10 + 2) * 0.75 * 0.5);
  });

  test("those that share a run have their weights combined, and it runs once", () => {
    const { farm, repo } = tested();
    farm.submit("regression", [quick("blocker")]).settle();
    repo.grow(1).push();
    const ids = [0.5, 0.75].map((weight) => request(repo, "regular", "c1", { weight }));
    expect(repo.queue().map(({ terms }) => terms.weight)).toEqual([1 - 0.5 * 0.5 * 0.25, 0.875, 0.875]);
    farm.finish();
    expect([repo.ran(), ids.map((id) => farm.job(id).state)]).toEqual([
      ["c0", "c1"],
      ["succeeded", "succeeded"],
    ]);
    expect(repo.runs().map(({ status }) => status)).toEqual(["green", "green"]);
  });

  test("one with a command of its own cannot colour a commit", () => {
    const { farm, repo } = tested();
    farm.submit("regression", [quick("unit", { fails: 1 })], { repo: "app", commit: "c0", kind: "forced" }).finish();
    expect(repo.runs()).toHaveLength(1);
  });
});

test.for([
  ["fair", "urgent forced try1 try2 plain"],
  ["score", "forced plain try1 try2 urgent"],
  ["fifo", "plain try1 try2 forced urgent"],
  ["queues", "urgent try2 forced try1 plain"],
])("in the order %s, a class starts %s", ([order, expected]) => {
  const farm = cluster();
  new VirtualRepo(farm);
  const submit = (id, fields) => farm.submit("land", [quick(id)], fields).tick();
  submit("plain");
  submit("try1", { repo: "app", commit: "a", kind: "try", weight: order === "fair" ? 0.7 : 0.4 });
  submit("try2", { repo: "app", commit: "b", kind: "try", weight: order === "fair" ? 0.6 : 0.3 });
  submit("forced", { repo: "app", commit: "c", kind: "forced" });
  submit("urgent", { repo: "app", commit: "d", priority: 101 });
  farm.set({ orders: { land: order } }).addWorker(1);
  expect(
    farm
      .finish()
      .started.map(({ id }) => id)
      .join(" "),
  ).toBe(expected);
});

test("the window takes in an old branch that was merged just now, and at least so many commits", () => {
  const entry = (hash, age, ...parents) => ({ hash, parents, committedAt: days(100 - age) });
  const log = [entry("merge", 0, "b", "side"), entry("b", 9, "a"), entry("side", 30, "a"), entry("a", 40)];
  const ages = (windowCommits) =>
    windowOf(log, { windowMs: days(4), windowCommits }, days(100)).map(
      ({ hash, landedAt }) => `${hash} ${100 - landedAt / days(1)}`,
    );
  expect([ages(1), ages(2)]).toEqual([
    ["merge 0", "side 0"],
    ["merge 0", "b 9", "side 0"],
  ]);
});
