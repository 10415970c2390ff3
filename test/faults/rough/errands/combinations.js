// Features together.

import { setTimeout as sleep } from "node:timers/promises";
import { argument, KIB, name } from "../awkward.js";

const SCRIPTS = [
  "true",
  "true",
  "sleep 0.2",
  'echo "$ALLOT_ATTEMPT" > "$ALLOT_RESULT"',
  '[ "$ALLOT_ATTEMPT" -gt 1 ]',
  "false",
];

function adding(tasks) {
  return { env: { ADDED: JSON.stringify(tasks) }, script: 'printf %s "$ADDED" > "$ALLOT_TASKS"' };
}

/** Each fits a worker, and the ceiling of its class. */
function shapeOf({ dice, prefix }, id) {
  const undo = () => (dice.oneIn(2) ? { undo: { script: dice.pick(SCRIPTS), retries: 1 } } : {});
  const scarce = () =>
    dice.pick([{}, { limits: { seat: 1 } }, { limits: { seat: 2, lock: 1 } }, { resources: { gpu: 2 } }, { slots: 3 }]);
  const added = [{ id: `${id}+`, script: dice.pick(SCRIPTS), ...undo() }];
  return dice.either(
    () => ({ ...scarce(), ...undo() }),
    () => ({ ...scarce(), cacheKey: `${prefix}${dice.between(1, 2)}` }),
    () => ({ ...scarce(), ...undo(), array: { count: dice.between(1, 4) } }),
    () => ({ ...undo(), array: { count: dice.between(2, 3) }, gang: true, slots: dice.between(1, 2) }),
    () => ({ ...undo(), broadcast: true }),
    () => ({ ...undo(), ...adding(added) }),
    () => ({ ...adding(added), undo: { script: adding(added).script } }),
    () => ({ ...undo(), script: "sleep 60", timeout: "0.1s" }),
  );
}

function graphOf(user, earlierJobs = []) {
  const { dice } = user;
  const ids = dice.several(2, 5, (index) => name(dice, `${index}`, 200));
  const tasks = ids.map((id, index) => {
    const needs = [...ids.slice(0, index), ...earlierJobs].filter(() => dice.oneIn(3));
    const condition = needs.length > 0 && { needs, when: dice.pick(["WHEN_SUCCEEDED", "WHEN_FAILED", "WHEN_ALWAYS"]) };
    return {
      id,
      script: dice.pick(SCRIPTS),
      retries: dice.between(0, 1),
      retryDelay: "0.01s",
      ...condition,
      ...shapeOf(user, id),
    };
  });
  return { tasks, failFast: dice.oneIn(3), priority: dice.pick([0, 0, 100]) };
}

export async function graphsThatNeedEachOther(user) {
  const first = await user.submit(graphOf(user));
  const second = await user.submit(graphOf(user, [first]));
  await user.inspect(second);
  await Promise.all([first, second].map((jobId) => user.awaitEnd(jobId)));
  await user.inspect(second);
}

export async function killAndRerun(user) {
  const { dice } = user;
  const jobId = await user.submit(graphOf(user));
  await sleep(dice.between(0, 400));
  const rerun = await user.demand("rerunJob", { jobId, idempotencyKey: name(dice, user.prefix) });
  await user.demand("killJob", { jobId, reason: argument(dice) });
  if (dice.oneIn(3)) await user.demand("killJob", { jobId, skipUndo: true });
  await Promise.all([jobId, rerun.jobId].map((it) => user.awaitEnd(it)));
  await user.inspect(jobId);
}

/** A service, whether listed, added by a task or added by an undo, must not outlast the kill of its job. */
export async function services(user) {
  const { dice } = user;
  const service = (id) => ({ id, service: true, script: dice.pick(["sleep 60", "true", "false"]), retryDelay: "0.1s" });
  const adder = adding([service("added")]);
  const other = dice.pick([adder, { ...adder, script: "true", undo: { script: adder.script } }, { script: "true" }]);
  const tasks = [
    {
      ...service("listed"),
      ...dice.pick([{}, { array: { count: 2 } }, { broadcast: true }, { undo: { script: "true" } }]),
    },
    { id: "other", ...other },
  ];
  const jobId = await user.submit({ tasks });
  await sleep(dice.between(200, 1_000));
  await user.inspect(jobId);
  await user.demand("killJob", { jobId, reason: argument(dice) });
  await user.awaitEnd(jobId);
}

export async function sharedRun(user) {
  const { dice } = user;
  const task = { id: "t", cacheKey: name(dice, user.prefix), script: 'sleep 0.5; echo 1 > "$ALLOT_RESULT"' };
  const jobIds = [];
  while (jobIds.length < 4) jobIds.push(await user.submit({ tasks: [task], priority: dice.pick([0, 100]) }));
  const [killed, ...others] = dice.shuffled(jobIds);
  await user.demand("killJob", { jobId: killed });
  await user.inspect(others[0]);
  await Promise.all([user.awaitEnd(killed), ...others.map((jobId) => user.awaitEnd(jobId, "SUCCEEDED"))]);
}

export async function largeResultReusedOften(user) {
  const { dice } = user;
  const result = user.leave(JSON.stringify("x".repeat(dice.pick([10, 1_000]) * KIB)));
  const task = { cacheKey: name(dice, user.prefix), script: `cat ${result} > "$ALLOT_RESULT"` };
  await user.runJob({ tasks: [{ id: "t", ...task }] }, "SUCCEEDED");
  const tasks = Array.from({ length: dice.pick([6, 60, 600]) }, (_, index) => ({ id: `t${index}`, ...task }));
  const jobId = await user.submit({ tasks });
  await user.awaitEnd(jobId, "SUCCEEDED");
  await user.demand("streamResults", { jobId, taskId: "t5" });
}
