// What scoring costs with 500 commits and 200 task names: npm run bench:repos

import assert from "node:assert/strict";
import { TICK_MS, tick } from "../../dist/lib/core/pass.js";
import { addRepo, seeRepo } from "../../dist/lib/core/repos/repos.js";
import { taskSetOf } from "../../dist/lib/policy/repo-tasks.js";
import { repoDefinitionFromWire } from "../../dist/lib/wire/repo.js";
import { BareCore } from "../support/bare-core.js";
import { quantile, timed } from "./timing.js";

const [COMMITS, TASKS, SLOTS] = [500, 200, 100];

function measure() {
  const core = new BareCore();
  const definitions = Array.from({ length: TASKS }, (_, index) => ({ id: `task${index}`, argv: ["true"] }));
  const tasks = taskSetOf(definitions, (text) => text);
  const repo = addRepo(core.state, {
    ...repoDefinitionFromWire(),
    name: "app",
    requestor: "regression",
    tasks: definitions,
  });
  const commits = [];
  for (let index = 0; index < SLOTS; index++) core.addWorker(`w${index}`);

  function push(count) {
    for (let added = 0; added < count; added++) {
      const parents = commits.slice(0, 1).map(({ hash }) => hash);
      commits.unshift({ hash: `${commits.length}`.padStart(40, "0"), parents, landedAt: core.now, tasks });
    }
    seeRepo(core.state, repo, { commits: commits.slice(0, COMMITS), problems: [] });
  }

  function finish(runs) {
    for (let ended = 0; ended < runs && core.running.length > 0; ended++) core.succeed(0);
  }

  /** A tick is timed with the change before it. Ticks go on until nothing is left to rank. */
  function phase(name, rounds, change) {
    const scored = () => [...repo.histories.values()].reduce((total, history) => total + history.scored, 0);
    const [before, jobs, times] = [scored(), core.jobs, []];
    for (let round = 0; round < rounds || core.state.repos.stale.size > 0 || core.state.budget.hasRunOut; round++) {
      core.now += TICK_MS;
      const step = () => {
        if (round < rounds) change();
        tick(core.state, core.now);
      };
      times.push(timed(step));
    }
    assert.equal(core.running.length, SLOTS);
    return {
      phase: name,
      ticks: times.length,
      picks: core.jobs - jobs,
      "scores worked out": scored() - before,
      "median, ms": quantile(times, 0.5),
      "worst, ms": quantile(times, 1),
    };
  }

  return [
    phase("500 commits arrive", 1, () => push(COMMITS)),
    phase("nothing changes", 100, () => {}),
    phase("10 runs end in each tick", 400, () => finish(10)),
    phase("all 100 runs end in each tick", 20, () => finish(SLOTS)),
    phase("one commit arrives, one leaves", 1, () => push(1)),
  ];
}

// The first round pays for compiling the code.
for (const title of ["In a new process", "Again"]) {
  console.log(title);
  console.table(measure());
}
