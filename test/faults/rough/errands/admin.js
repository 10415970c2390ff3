// Awkward schedules, settings and workers.

import { setTimeout as sleep } from "node:timers/promises";
import { argument, name, spoiled, text } from "../awkward.js";
import { launchHandlerWorker, SETTINGS } from "../farm.js";

function scheduleOf({ dice, prefix }) {
  const tasks = [{ id: name(dice), argv: ["printf", "%s", argument(dice)], env: { WORD: argument(dice) } }];
  return {
    name: name(dice, prefix),
    cron: "* * * * * *",
    timeZone: dice.pick(["UTC", "Pacific/Chatham", "Australia/Lord_Howe"]),
    overlap: dice.pick(["OVERLAP_SKIP", "OVERLAP_ALLOW", "OVERLAP_REPLACE"]),
    job: { requestor: name(dice), name: name(dice), tasks },
  };
}

export async function schedule(user) {
  const definition = scheduleOf(user);
  const named = { name: definition.name };
  const runs = async () => (await user.demand("listSchedules", named, "grpc")).schedules[0].runs ?? [];
  await user.demand("addSchedule", { definition });
  try {
    for (let waitedMs = 0; (await runs()).length === 0; waitedMs += 500) {
      if (waitedMs > 60_000) throw new Error("a schedule for every second never ran");
      await sleep(500);
    }
    await user.demand("listSchedules", {});
    await user.demand("pauseSchedule", { ...named, paused: true });
    for (const { jobId } of await runs()) if (jobId) await user.awaitEnd(jobId, "SUCCEEDED", "KILLED");
  } finally {
    await user.demand("removeSchedule", named);
  }
}

/** Its times are far off, or never come. */
export async function anyTextInASchedule(user) {
  const { dice } = user;
  for (let round = 0; round < 4; round++) {
    const cron = dice.pick(["0 0 29 2 *", "0 0 30 2 *", "0 0 31 4 *", "@yearly"]);
    const definition = spoiled(dice, { ...scheduleOf(user), cron });
    const { schedule } = await user.attempt("addSchedule", { definition, replace: true }, dice.pick(["grpc", "http"]));
    await user.demand("listSchedules", {});
    if (schedule) await user.attempt("removeSchedule", { name: schedule.definition.name }, "grpc");
  }
}

/** Whatever is added, the farm's own classes, rules and limits stay, so that every job can still run. */
function onTopOfFarm({ percents, limits, requestors, ...others }) {
  const [bystanderRule, lastRule] = SETTINGS.requestors;
  return {
    ...others,
    percents: { ...percents, ...SETTINGS.percents },
    limits: { ...limits, ...SETTINGS.limits },
    requestors: [bystanderRule, ...requestors, lastRule],
  };
}

export async function settings(user) {
  const { dice, prefix } = user;
  const [className, limit] = [name(dice, prefix), name(dice, prefix)];
  const more = (make) =>
    Object.fromEntries(dice.several(0, dice.oneIn(5) ? 990 : 2, (index) => [name(dice, `${index}`), make()]));
  const additions = {
    percents: { ...more(() => dice.pick([0, 1e-300])), [className]: dice.pick([1e-9, 0.1, 33.3]) },
    limits: { ...more(() => dice.pick([0, 2 ** 32 - 1])), [limit]: 1 },
    requestors: [{ pattern: `^${prefix}(🎉|\\p{Hebrew}|.)*$`, className }],
    orders: {
      [className]: "ORDER_FIFO",
      rough: dice.pick(["ORDER_FAIR", "ORDER_SCORE", "ORDER_FIFO", "ORDER_QUEUES"]),
    },
    pools: { [name(dice, prefix)]: { placement: "PLACEMENT_PACKING" } },
    placement: dice.pick(["PLACEMENT_LEAST_LOADED", "PLACEMENT_ROUND_ROBIN", "PLACEMENT_RANDOM", "PLACEMENT_PACKING"]),
    seed: dice.pick([0, 2 ** 32 - 1]),
  };
  await user.demand("updateSettings", { settings: onTopOfFarm(additions) });
  await user.runJob({ requestor: name(dice, prefix), tasks: [{ id: "t", script: "true" }] }, "SUCCEEDED");
  await user.attempt("updateSettings", { settings: onTopOfFarm(spoiled(dice, additions)) });
  for (const call of ["getSettings", "getStatus", "listChanges"]) await user.demand(call, {});
}

/** It has a pool of its own, so that its leaving costs nobody else a task. */
export async function passingWorker(user) {
  const { dice, prefix, cluster } = user;
  const offer = {
    name: name(dice, prefix, 200),
    pool: name(dice, "passing"),
    labels: { [name(dice, "k")]: name(dice) },
  };
  const worker = launchHandlerWorker(cluster, { ...offer, slots: dice.pick([1, 100_000]) });
  try {
    await worker.line(/connected as/);
    const task = { id: "t", handler: "echo", pools: [offer.pool], labels: offer.labels, worker: offer.name };
    await user.demand("offlineWorker", { name: offer.name });
    const jobId = await user.submit({ tasks: [{ ...task, broadcast: dice.oneIn(2) }] });
    await user.inspect(jobId);
    for (const call of ["listWorkers", "getStatus"]) await user.demand(call, {});
    await user.demand("reinstateWorker", { name: offer.name });
    await user.awaitEnd(jobId, "SUCCEEDED");
    await user.inspect(jobId);
  } finally {
    await worker.stop();
  }
}

/** It may be refused. One that stays is listed, and takes nobody's tasks. */
export async function anyTextInAWorker(user) {
  const { dice, prefix, cluster } = user;
  const short = () => text(dice).slice(0, 300);
  const offer = dice.either(
    () => ({ name: prefix + short() }),
    () => ({ pool: `passing${short()}` }),
    () => ({ labels: { [short()]: short() } }),
    () => ({ address: short(), resources: { board: [short(), short()] } }),
  );
  const worker = launchHandlerWorker(cluster, { name: prefix, pool: "passing", ...offer });
  try {
    await worker.line(/connected as|not connected|refused/);
    for (const call of ["listWorkers", "getStatus"]) await user.demand(call, {});
  } finally {
    await worker.stop("SIGKILL");
  }
}
