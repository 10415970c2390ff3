// Sizes at the limits of docs/limits.md, and just beyond.

import { range } from "../../../bench/timing.js";
import { KIB, MIB } from "../awkward.js";

const ARGUMENT_BYTES = 128 * KIB - 1;
const NOWHERE = { script: "true", pools: ["nowhere"] };
const HANDLER = { handler: "echo", pools: ["handlers"] };

/** Of exactly so many bytes in UTF-8. */
const filling = (bytes) => "🎉".repeat(bytes >> 2) + "x".repeat(bytes % 4);
const nested = (depth) => range(depth).reduce((inner) => [inner], 1);
const listed = (count, task) => range(count).map((index) => ({ id: `t${index}`, ...task(index) }));

/** Each makes a task at a limit, or `over` it. */
const TASKS_AT_LIMITS = [
  (over) => ({ argv: ["true", filling(ARGUMENT_BYTES + over)] }),
  (over) => ({ script: `#${filling(ARGUMENT_BYTES - 1 + over)}` }),
  (over) => ({ argv: ["true", ...range(8).map(() => filling(128 * KIB - 4)), "x".repeat(28 + over)] }),
  (over) => ({ ...HANDLER, input: filling(MIB - 2 + over) }),
  (over) => ({ ...HANDLER, input: nested(24 + over) }),
  (over) => ({ script: "true", durationKey: "x".repeat(256 + over) }),
  (over) => ({ script: "true", retries: 1_000 + over, timeout: "315360000s" }),
  (over) => ({ script: "true", pools: ["default", ...range(99 + over).map((index) => `pool${index}`)] }),
  (over) => ({ script: "touch $(seq 0 100)", outputs: range(100 + over).map(String) }),
];

export async function taskAtALimit(user) {
  const taskOf = user.dice.pick(TASKS_AT_LIMITS);
  await user.runJob({ tasks: [{ id: "t", ...taskOf(0) }] }, "SUCCEEDED");
  const { jobId } = await user.attempt("submitJob", {
    job: { requestor: "rough", tasks: [{ id: "t", ...taskOf(1) }] },
  });
  if (jobId) throw new Error(`a task beyond a limit was accepted: ${taskOf}`);
}

export async function productAtALimit(user) {
  const over = user.dice.between(0, 1);
  const ending = over ? "FAILED" : "SUCCEEDED";
  const write = (variable, content) => ({ script: `cat ${user.leave(content)} > "$${variable}"` });
  const [task, state] = user.dice.either(
    () => [write("ALLOT_RESULT", `"${filling(MIB - 2 + over)}"`), ending],
    () => [write("ALLOT_TASKS", '- {id: added, script: "true"}\n#'.padEnd(2 * MIB + over, "x")), ending],
    () => [{ script: `cat ${user.leave(filling(16 * MIB + over))}` }, "SUCCEEDED"],
    () => [{ script: `mkdir out; cd out; seq ${10_000 + over} | xargs touch`, outputs: ["out"] }, ending],
  );
  await user.runJob({ tasks: [{ id: "t", ...task }] }, state);
}

/** Small files of tasks that are much work to read. */
export async function addedTasksThatSwell(user) {
  const lines = (count, line) => range(count).map(line).join("\n");
  const ninefold = (level) => `    a${level + 1}: &a${level + 1} [${range(9).map(() => `*a${level}`)}]`;
  const skipped = 'script: "true", needs: [t], when: failed';
  const content = user.dice.either(
    () => `- id: a\n  handler: echo\n  input:\n    a0: &a0 []\n${lines(10, ninefold)}`,
    () => `- &base {id: a, ${skipped}}\n${lines(20_000, (index) => `- {<<: *base, id: a${index}}`)}`,
    () => `- id: a\n  script: "true"\n  labels:\n${lines(30_000, (index) => `    k${index}: v`)}`,
    () => `- {id: &a a, script: "true", needs: [${range(100_001).map(() => "*a")}]}`,
    () => `${"[".repeat(100_000)}${"]".repeat(100_000)}`,
  );
  await user.runJob({ tasks: [{ id: "t", script: `cat ${user.leave(content)} > "$ALLOT_TASKS"` }] });
}

/** No worker fits it, so it costs the scheduler alone. Only gRPC takes a request of this size. */
export async function largeJobThatWaits(user) {
  const { dice } = user;
  const count = dice.oneIn(20) ? 500_000 : dice.pick([5_000, 50_000]);
  const tasks = dice.either(
    () => listed(count, () => NOWHERE),
    () => listed(count, (index) => ({ ...NOWHERE, needs: index === 0 ? [] : [`t${index - 1}`] })),
    () => listed(count / 10, (index) => ({ script: "true", memory: `${2 ** 50 + index}` })),
    () => listed(count / 10, () => ({ ...NOWHERE, cacheKey: user.prefix })),
    () => [{ id: "t0", ...NOWHERE, array: { count: 10_000_000 } }],
    () => [{ id: "t0", ...NOWHERE, array: { items: range(count) } }],
    () => [{ id: "t0", script: "true", gang: true, array: { count: 500 } }],
  );
  const jobId = await user.submit({ tasks }, "grpc");
  await user.inspect(jobId);
  await user.demand("killJob", { jobId });
  await user.awaitEnd(jobId, "KILLED");
  await user.inspect(jobId);
}

export async function largeJobThatRuns(user) {
  const { dice } = user;
  const count = dice.pick([100, 2_000]);
  const many = dice.oneIn(2) ? listed(count, () => HANDLER) : [{ id: "t", ...HANDLER, array: { items: range(count) } }];
  const last = { id: "last", needs: many.map(({ id }) => id), script: 'wc -c "$ALLOT_NEEDS"' };
  await user.inspectWhileLive(await user.submit({ tasks: [...many, last] }), "SUCCEEDED");
}
