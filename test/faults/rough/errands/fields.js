// Awkward text in the fields of requests.

import { argument, name, spoiled, text, value } from "../awkward.js";
import { WORKER_LABELS } from "../farm.js";

function taskId(dice, index) {
  return name(dice, index === 0 ? "" : `${index}`);
}

/** Legal, with every field that takes text. */
function wordyJob({ dice, prefix }) {
  const ids = [0, 1, 2].map((index) => taskId(dice, index));
  const common = () => ({ durationKey: name(dice), snapshotId: name(dice) });
  const tasks = [
    {
      ...common(),
      id: ids[0],
      argv: ["printf", "%s", argument(dice), argument(dice)],
      env: { [name(dice, "V").replaceAll("=", "")]: argument(dice) },
      labels: WORKER_LABELS,
      cacheKey: name(dice, prefix),
    },
    {
      ...common(),
      id: ids[1],
      needs: [ids[0]],
      array: { items: dice.several(1, 3, () => value(dice, argument)) },
      script: 'printf %s "$ALLOT_ITEM" "$ALLOT_TASK_ID" "$ALLOT_SNAPSHOT_ID"; cat "$ALLOT_NEEDS"',
      undo: { argv: ["printf", "%s", argument(dice)] },
    },
    { ...common(), id: ids[2], needs: [ids[1]], handler: "echo", pools: ["handlers"], input: value(dice, argument) },
  ];
  return {
    requestor: name(dice),
    name: name(dice),
    basis: name(dice, prefix),
    tag: name(dice),
    idempotencyKey: name(dice, prefix),
    snapshotId: name(dice),
    priority: dice.pick([0, 100, -(2 ** 31), 2 ** 31 - 1]),
    tasks,
  };
}

export async function legalNames(user) {
  const job = wordyJob(user);
  const jobId = await user.runJob(job, "SUCCEEDED");
  if ((await user.submit(job)) !== jobId) throw new Error("an idempotency key gave a second job");
  await user.demand("getJob", { jobId, taskId: user.dice.pick(job.tasks).id });

  const filter = { requestor: job.requestor, name: job.name, basis: job.basis, tag: job.tag };
  const { jobs = [] } = await user.demand("listJobs", filter, user.dice.pick(["grpc", "http"]));
  if (jobs[0]?.id !== jobId) throw new Error(`its own fields do not find job ${jobId}: ${JSON.stringify(filter)}`);
}

/** Such a job may fit no worker, so it is killed. */
export async function anyTextInAJob(user) {
  for (let round = 0; round < 6; round++) {
    const job = spoiled(user.dice, wordyJob({ dice: user.dice, prefix: `${user.prefix}${round}` }));
    const { jobId } = await user.attempt("submitJob", { job });
    if (jobId) await killRudely(user, jobId);
  }
}

async function killRudely(user, jobId) {
  await user.inspect(jobId);
  const { refusal } = await user.attempt("killJob", { jobId, reason: text(user.dice), skipUndo: true });
  if (refusal) await user.demand("killJob", { jobId, skipUndo: true }, "grpc");
  await user.awaitEnd(jobId);
  await user.inspect(jobId);
}

/** The names end up in warnings, explanations and causes. */
export async function noWorkerFits(user) {
  const { dice, prefix } = user;
  const wish = () =>
    dice.either(
      () => ({ labels: { [name(dice, prefix)]: name(dice) } }),
      () => ({ pools: [name(dice, prefix), name(dice, prefix)] }),
      () => ({ worker: name(dice, prefix) }),
      () => ({ script: "", handler: name(dice, prefix) }),
      () => ({ slots: 100_000, resources: { gpu: 2 ** 32 - 1, constructor: 1 } }),
    );
  const task = (index) => ({ id: taskId(dice, index), script: "true", ...wish() });
  const job = () => ({ tasks: dice.several(1, 3, task) });
  await killRudely(user, await user.submit(job()));
  await user.runJob({ tasks: [{ ...task(0), queueTimeout: "0.1s" }] }, "FAILED");
}

export async function missingProgram(user) {
  const { dice } = user;
  const tasks = dice.several(1, 3, (index) => ({ id: taskId(dice, index), argv: [`./missing${argument(dice)}`] }));
  await user.runJob({ tasks, failFast: dice.oneIn(2) }, "FAILED");
}

export async function newerTag(user) {
  const { dice, prefix } = user;
  const [requestor, basis] = [name(dice), name(dice, prefix)];
  const job = (tag, script) => ({ requestor, basis, tag, tasks: [{ id: "t", script, undo: { script: "true" } }] });
  const older = job(name(dice, "old"), "sleep 60");
  const olderId = await user.submit(older);
  await user.runJob(job(name(dice, "new"), "true"), "SUCCEEDED");
  await user.awaitEnd(olderId, "KILLED", "ROLLED_BACK");
  const answers = [await user.attempt("submitJob", { job: older }), await user.attempt("rerunJob", { jobId: olderId })];
  if (answers.some(({ jobId }) => jobId)) throw new Error("a superseded tag was accepted");
}

export async function lookups(user) {
  const { dice } = user;
  const jobId = await user.runJob({ tasks: [{ id: "t", script: "echo hi" }] }, "SUCCEEDED");
  const any = () => text(dice);
  const number = () => dice.pick([0, 1, 1_000, 1_001, 2 ** 31, 2 ** 32 - 1]);
  const token = () => dice.pick([any(), `${number()}`, "-1", "1e99", Buffer.from(any()).toString("base64url")]);
  const cursor = () => dice.pick(["0", `${number()}`, `${2n ** 63n}`, `${2n ** 64n - 1n}`]);
  const target = () =>
    dice.oneIn(3) ? { jobId: any() } : { jobId, taskId: dice.pick(["", "t", `t[${number()}]`, any()]) };
  const requests = [
    ...["requestor", "className", "name", "basis", "tag"].map((field) => ["listJobs", { [field]: any() }]),
    ["listJobs", { pageSize: number(), pageToken: token() }],
    ["getJob", { ...target(), pageSize: number(), pageToken: dice.pick(["", token()]) }],
    ["getJobGraph", { jobId: any() }],
    ["explainJob", target()],
    ["watchJob", { jobId: target().jobId, includeAttempts: true, cursor: cursor() }],
    ["streamLogs", { ...target(), attempt: number(), cursor: cursor() }],
    ["streamResults", { ...target(), cursor: cursor() }],
    ["killJob", { jobId: target().jobId, reason: any() }],
    ["rerunJob", { jobId: target().jobId, idempotencyKey: any() }],
    ["listChanges", { pageSize: number(), pageToken: token() }],
    ["classifyRequestor", { requestor: any() }],
    ["getUsage", { pool: any(), since: `${number()}s` }],
    ["listSchedules", { name: any() }],
    ["pauseSchedule", { name: any(), paused: true }],
    ["removeSchedule", { name: any() }],
    ["offlineWorker", { name: any() }],
    ["reinstateWorker", { name: any() }],
    ["revokeToken", { name: any() }],
  ];
  for (const [call, request] of requests) {
    const response = await user.attempt(call, request);
    if (response.jobId) await user.awaitEnd(response.jobId, "SUCCEEDED");
  }
}
