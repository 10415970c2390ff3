// Workers, for readers.

import { Refusal } from "../../base/refusal.js";
import { compareText, quote } from "../../base/text.js";
import type { Turns } from "../../base/turns.js";
import { BOUNDS } from "../../model/bounds.js";
import type { Abilities, WorkerSummary, WorkerTask } from "../../model/farm/worker.js";
import type { TaskDefinition } from "../../model/job/definition.js";
import { DEFAULT_POOL, SLOTS } from "../../model/resources.js";
import { missingFrom, requirementsOf, suitsTest } from "../../policy/requirements.js";
import type { Worker } from "../common/entities.js";
import { abilitiesOf, growablePool } from "../hosts/offers.js";
import type { HostsState } from "../hosts/state.js";

const UNKNOWN: Abilities = {
  ...{ pool: "", slots: 0, memory: 0, resources: {}, labels: {} },
  ...{ runsCommands: false, runsContainers: false, handlers: [] },
};

export function connectedWorkers(state: HostsState): WorkerSummary[] {
  return [...state.fleet.workers.values()]
    .filter((worker) => worker.state !== "disconnected" && worker.abilities)
    .sort((a, b) => compareText(a.name, b.name))
    .map((worker) => summarize(state, worker));
}

function summarize(
  { fleet }: HostsState,
  { name, state, link, abilities, capacity, snapshotId, heardAt }: Worker,
): WorkerSummary {
  const unready = link.kind === "connected" ? link.unready : "";
  const cause = (state === "quarantined" ? fleet.quarantines.get(name)?.cause : fleet.offline.get(name)) ?? unready;
  return { name, state, cause, runningSlots: capacity.usedOf(SLOTS), snapshotId, heardAt, ...(abilities ?? UNKNOWN) };
}

export function workerWithTasks(state: HostsState, name: string): { worker: WorkerSummary; tasks: WorkerTask[] } {
  const [worker, cause] = [state.fleet.workers.get(name), state.fleet.offline.get(name)];
  if (!worker && cause === undefined) throw new Refusal("NOT_FOUND", `there is no worker named ${quote(name)}`);
  const tasks = [...(worker?.attempts ?? [])].map(({ id, task: { step }, kind: { slots }, startedAt }) => {
    const { outline, requestor } = step.job;
    return {
      jobId: id.jobId,
      taskId: outline.idOf(id.ordinal),
      requestor: requestor.name,
      attempt: id.number,
      slots,
      startedAt,
    };
  });
  const absent = {
    name,
    state: "disconnected",
    cause: cause ?? "",
    runningSlots: 0,
    snapshotId: "",
    heardAt: 0,
  } as const;
  return { worker: worker ? summarize(state, worker) : { ...absent, ...UNKNOWN }, tasks };
}

export interface Fit {
  taskId: string;
  workers: number;
  names: string[];
  cause: string;
}

const NAMES_SHOWN = 10;

/** Which workers could run tasks that have not been submitted. */
export function* fitsOf(state: HostsState, tasks: readonly TaskDefinition[]): Turns<Fit[]> {
  const workers = connectedWorkers(state).filter((worker) => worker.state === "active");
  const [fits, known] = [[] as Fit[], new Map<string, Omit<Fit, "taskId">>()];
  for (const [index, task] of tasks.entries()) {
    const key = JSON.stringify([requirementsOf(task), task.pools]);
    if (!known.has(key) || index % BOUNDS.pageSize === 0) yield;
    const fit = known.get(key) ?? fitOf(state, task, workers);
    known.set(key, fit);
    if (index < BOUNDS.graphNodes || fit.cause) fits.push({ taskId: task.id, ...fit });
    if (fits.length === 2 * BOUNDS.graphNodes) break;
  }
  return fits;
}

function fitOf(state: HostsState, task: TaskDefinition, all: readonly WorkerSummary[]): Omit<Fit, "taskId"> {
  const [requirements, { pools = [DEFAULT_POOL], worker: name }] = [requirementsOf(task), task];
  const suits = suitsTest(requirements);
  const candidates = all.filter((worker) => pools.includes(worker.pool) && worker.name === (name ?? worker.name));
  const names = candidates.filter(suits).map((worker) => worker.name);
  if (names.length > 0) return { workers: names.length, names: names.slice(0, NAMES_SHOWN), cause: "" };

  const growing = pools.flatMap((pool) => growablePool(state, pool) ?? []).find((pool) => suits(abilitiesOf(pool)));
  const where = `${name ? `named ${quote(name)} ` : ""}in pool ${pools.map(quote).join(" or ")}`;
  const lack = candidates.length > 0 ? `has ${missingFrom(candidates, requirements)}` : "takes work";
  const cause =
    growing && !name ? `pool ${quote(growing.config.name)} would start a host for it` : `no worker ${where} ${lack}`;
  return { workers: 0, names, cause };
}
