import fc from "fast-check";
import { expect, test } from "vitest";
import { action, cluster, task } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";

const quick = (id, fields) => task(id, { ms: 100, ...fields });

/** Runs the job, with those tasks failing. */
function run(farm, tasks, failing, fields) {
  farm.fateOf = ({ task }) => (failing.includes(task.id) ? "Failed" : undefined);
  farm.submit("land", tasks, fields).finish().fateOf = () => undefined;
  return farm;
}

/** Reruns the last job, and returns the ids of what ran. */
function rerun(farm, { named = [], keepsFailures = false, meanwhile } = {}) {
  const { jobId: id, started } = farm;
  const outline = farm.store.outline(id);
  const added = new Map(farm.attempts(id).flatMap(({ ordinal, added }) => (added?.length ? [[ordinal, added]] : [])));
  const { requestor, tasks, ...fields } = farm.store.jobs.get(id).submission.definition;
  const earlier = { id, outline, added, withProducts: new Set(), endedNeeds: new Map(), keepsFailures };
  const job = farm.state.jobs.get(farm.submit(requestor, tasks, fields).jobId);
  farm.core.carryOver(job, { ...earlier, wanted: named.map((it) => outline.rangeOf(it)) }, farm.now);
  meanwhile?.();
  return farm
    .finish()
    .started.slice(started.length)
    .map((it) => it.id)
    .sort();
}

const PIPELINE = [
  quick("build"),
  quick("test", { needs: ["build"], array: { count: 5 } }),
  quick("lint"),
  quick("ship", { needs: ["test"] }),
  quick("clean", { needs: ["test"], when: "always" }),
  quick("alarm", { needs: ["test"], when: "failed" }),
];

test("only what failed runs again, with all that needs it", () => {
  const farm = run(cluster({ slots: 2 }), PIPELINE, ["test[1]", "test[3]"]);
  expect(rerun(farm)).toEqual(["clean", "ship", "test[1]", "test[3]"]);
  expect(farm.job()).toMatchObject({ state: "succeeded", counts: { succeeded: 9, skipped: 1 } });
});

test("a named task runs again however it ended, and another's failure stands", () => {
  const farm = run(cluster({ slots: 2 }), PIPELINE, ["test[1]", "test[3]"]);
  expect(rerun(farm, { named: ["test[3]", "lint"], keepsFailures: true })).toEqual([
    "alarm",
    "clean",
    "lint",
    "test[3]",
  ]);
  expect(farm.job().cause).toMatch(/^task "test\[1\]" failed: carried over from job/);
});

test("of added tasks and of a broadcast, only those that failed run", () => {
  const tasks = [
    quick("split", { adds: [quick("a"), quick("b", { adds: [quick("c")] }), quick("sum", { needs: ["a", "b"] })] }),
    quick("all", { broadcast: true }),
    quick("last", { needs: ["split"] }),
  ];
  const farm = run(cluster({ workers: [1, 1] }), tasks, ["c", "all[@w2]"]);
  expect(rerun(farm, { meanwhile: () => farm.restart() })).toEqual(["all[@w2]", "c", "last", "sum"]);
  expect(farm.job().state).toBe("succeeded");
});

test("a gang runs whole, and what was undone is done again", () => {
  const gang = run(cluster({ slots: 2 }), [quick("g", { gang: true, array: { count: 2 } })], []);
  expect(rerun(gang, { named: ["g[1]"] })).toEqual(["g[0]", "g[1]"]);
  const tasks = [quick("a"), quick("b", { undo: action({ ms: 1 }) }), quick("c", { needs: ["a", "b"] })];
  expect(rerun(run(cluster({ slots: 2 }), tasks, ["c"], { failFast: true }))).toEqual(["b", "c"]);
});

test("in any graph, through checkpoints and restarts, exactly the failed and what is downstream of them run", () => {
  const step = fc.record({
    needs: fc.uniqueArray(fc.nat(4), { maxLength: 2 }),
    fails: fc.array(fc.boolean(), { minLength: 1, maxLength: 9 }),
  });
  forAll(
    fc.tuple(fc.array(step, { minLength: 1, maxLength: 6 }), fc.array(fc.nat(400), { maxLength: 3 })),
    80,
    ([steps, pauses]) => {
      const [tasks, failing, expected, spoilt] = [[], [], [], new Set()];
      steps.forEach(({ needs, fails }, place) => {
        const before = needs.filter((it) => it < place);
        const ids = fails.map((_, index) => `s${place}[${index}]`);
        const isDownstream = before.some((it) => spoilt.has(it));
        tasks.unshift(
          quick(`s${place}`, {
            array: { count: fails.length },
            needs: before.length ? before.map((it) => `s${it}`) : undefined,
          }),
        );
        failing.push(...ids.filter((_, index) => fails[index]));
        expected.push(...ids.filter((_, index) => isDownstream || fails[index]));
        if (isDownstream || fails.includes(true)) spoilt.add(place);
      });
      const farm = run(cluster({ slots: 2 }), tasks, failing);
      const meanwhile = () => pauses.map((ms) => farm.advance(ms).restart());
      expect(rerun(farm, { meanwhile })).toEqual(expected.sort());
      expect(farm.job().counts.succeeded).toBe(farm.job().counts.total);
    },
  );
});

test("a task is told of the failure behind a need that was skipped", () => {
  const tasks = [...PIPELINE, quick("tell", { needs: ["ship", "lint"], when: "failed" })];
  const { started } = run(cluster({ slots: 2 }), tasks, ["test[1]"]);
  expect(started.find(({ id }) => id === "tell").assignment.outcomes).toEqual({
    ship: "skipped",
    "test[1]": "failed",
    lint: "succeeded",
  });
});
