import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { hours } from "../../dist/lib/base/time.js";
import { pass } from "../../dist/lib/core/pass.js";
import { Blamelists } from "../../dist/lib/policy/blamelists.js";
import * as score from "../../dist/lib/policy/score.js";
import { BareCore } from "../support/bare-core.js";

const STATUSES = { success: "green", failure: "red", mishap: "errored" };

/** Each gives the number that a case expects. */
const FORMULAS = {
  testedness: ({ commits }) => score.testedness(commits),
  testednessIncrease: (it) => score.testednessIncrease(it.blamelistLength, it.stolenFromLength),
  timeDecay: (it) => score.decayAt({ curve: "linear", afterOneDay: it.valueAt24Hours }, hours(it.ageHours)),
  priorityCombination: ({ jobPriorities }) => score.combinedWeight(jobPriorities),
  smoothstep: ({ x, x0, y0, x1, y1 }) => score.smoothstep(x, [x0, y0], [x1, y1]),
  tryAndForcedScore({ kind, jobs, attempt }) {
    const waitedMs = 1_000 * Math.max(...jobs.map((job) => job.ageSeconds));
    const weight = score.combinedWeight(jobs.map((job) => job.priority));
    return score.scoreOf(score.requestedTerms(kind, waitedMs, attempt, weight));
  },
  regularScore({ blamelistLength, stolenFromLength: length, stolenFromStatus }) {
    const victim = length > 0 ? { status: STATUSES[stolenFromStatus], blamelist: Array.from({ length }) } : undefined;
    return score.scoreOf(score.regularTerms(blamelistLength, victim, 1, 0.5));
  },
};

/** Each throws unless a case holds, and returns "departs" where Allot differs on purpose. */
const CHECKS = { blamelist, blamelistCap, rescoring, botMatching, queueMerge };

export function checkScoring(path) {
  const { about, ...groups } = JSON.parse(readFileSync(path, "utf8"));
  assert.deepEqual(Object.keys(groups).sort(), Object.keys({ ...FORMULAS, ...CHECKS }).sort());
  const rows = Object.entries(groups).map(([group, { cases, tolerance }]) => {
    const check = CHECKS[group] ?? ((it) => assertNear(FORMULAS[group](it), it.expected, tolerance));
    return { group, cases: cases.length, departures: cases.filter((it) => check(it) === "departs").length };
  });
  console.table(rows);
}

function assertNear(actual, expected, tolerance = 1e-9) {
  assert.ok(Math.abs(actual - expected) <= tolerance, `${actual} should be ${expected}`);
}

const assertSameSet = (actual, expected) => assert.deepEqual(actual.toSorted(), expected.toSorted());

function blamelistsOf(tasks) {
  const lists = new Blamelists();
  for (const { id, revision, status, blamelist } of tasks)
    lists.add({ id, commit: revision, status: STATUSES[status], blamelist });
  return lists;
}

function blamelist({ parents, undefinedAt, outsideWindow, existingTasks, steps }) {
  const byName = new Map(
    steps.map(({ taskName }) => [taskName, blamelistsOf(existingTasks.filter((it) => it.taskName === taskName))]),
  );
  for (const { taskName, revision, recordAs, ...step } of steps) {
    const [lists, absent] = [byName.get(taskName), [...outsideWindow, ...(undefinedAt[taskName] ?? [])]];
    const { commits, victim } = lists.listFor(revision, (hash) => (absent.includes(hash) ? undefined : parents[hash]));
    assertSameSet(commits, step.expectedBlamelist);
    assert.equal(victim?.id ?? null, step.expectedStolenFrom);
    if (recordAs) lists.add({ id: recordAs, commit: revision, blamelist: commits });
    if (step.expectedLeftInStolenFrom) assertSameSet(victim.blamelist, step.expectedLeftInStolenFrom);
  }
}

function blamelistCap({ untestedCommits, precededByTestedCommit, expectedBlamelistLength }) {
  const lists = blamelistsOf(precededByTestedCommit ? [{ revision: "0", blamelist: ["0"] }] : []);
  const parentsOf = (hash) => (hash === (precededByTestedCommit ? "0" : "1") ? [] : [`${hash - 1}`]);
  assert.equal(lists.listFor(`${untestedCommits}`, parentsOf).commits.length, expectedBlamelistLength);
}

function rescoring({ parents, existingTasks, candidateRevisions, expectedPicks }) {
  const [lists, left] = [blamelistsOf(existingTasks), new Set(candidateRevisions.toSorted())];
  const scored = (commit) => {
    const { commits, victim } = lists.listFor(commit, (hash) => parents[hash]);
    return { commit, blamelist: commits, score: score.scoreOf(score.regularTerms(commits.length, victim, 1, 0.5)) };
  };
  for (const expected of expectedPicks) {
    const best = [...left].map(scored).reduce((a, b) => (b.score > a.score + 1e-9 ? b : a));
    assert.equal(best.commit, expected.revision);
    assertNear(best.score, expected.score);
    assertSameSet(best.blamelist, expected.blamelist);
    lists.add(best);
    left.delete(best.commit);
  }
}

const jobNamed = (id, fields, task) => ({ requestor: "land", tasks: [{ id, argv: ["true"], ...task }], ...fields });

/** Skia gives a general task the first bot. Allot gives it the most general, and so can start both tasks. */
function botMatching({ bots, queue, expectedSelected }) {
  const core = new BareCore();
  const labelsOf = ({ dimensions }) => Object.fromEntries(dimensions.map((pair) => pair.split(":")));
  for (const bot of bots) core.addWorker(bot.id, { labels: labelsOf(bot) });
  for (const task of queue) core.submit(jobNamed(task.name, {}, { labels: labelsOf(task) }));
  pass(core.state, 0);
  const selected = core.running.map(({ task }) => task.id);
  const departs = bots.length === 2 && queue.length === 2 && expectedSelected.length === 1;
  assert.deepEqual(selected, departs ? queue.map(({ name }) => name) : expectedSelected);
  return departs ? "departs" : undefined;
}

function queueMerge({ toggle, high, patch, mainline, expected }) {
  const core = new BareCore({ orders: new Map([["land", "queues"]]), mainlineEvery: toggle });
  for (const id of mainline) core.submit(jobNamed(id));
  for (const id of patch) core.submit(jobNamed(id, { kind: "try" }));
  for (const id of high) core.submit(jobNamed(id, { priority: 101 }));
  core.addWorker("only");
  const order = expected.map(() => {
    pass(core.state, 0);
    const { id } = core.running[0].task;
    core.succeed(0);
    return id;
  });
  assert.deepEqual(order, expected);
}
