// The state of the farm, in the terms of the allocators.

import { sum } from "../../base/collections.js";
import { hours } from "../../base/time.js";
import { workerTimeLimitOf } from "../../model/config/host-pools.js";
import { copiesIn } from "../../model/resources.js";
import { type PoolSupply, type Queue, runningWork } from "../../policy/hosts.js";
import type { Attempt, Kind, Lane, Pool, Step } from "../common/entities.js";
import { classNamed } from "../fleet/classes.js";
import { takesWork } from "../fleet/fleet.js";
import { capacityOf } from "../fleet/placement.js";
import { knownMs, UNKNOWN_DURATION_MS } from "../queue/duration-history.js";
import { headOf, stepsNearFront, waitingSince } from "../queue/ready-queue.js";
import { fitsFreshWorker } from "../queue/time-limits.js";
import { abilitiesOf, growablePool, tasksPerNewHost } from "./offers.js";
import { countHosts } from "./pools.js";
import type { HostPool, HostsState } from "./state.js";

/** For a pool that the config file does not name. */
const DEFAULT_TARGET_MS = hours(1);
/** A service needs a slot of its own, whatever the target. */
const SERVICE_MS = hours(24);

/** Workers that somebody else started are taken together, as hosts of their mean size. */
function tasksPerHost(state: HostsState, kind: Kind): number {
  if (growablePool(state, kind.pool.name)) return tasksPerNewHost(state, kind);
  return capacityOf(state, kind) / kind.slots / Math.max(1, workersIn(kind.pool));
}

function workersIn(pool: Pool | undefined): number {
  return sum([...(pool?.profiles ?? [])], (profile) => profile.slots / profile.abilities.slots);
}

/** Only those that some pool could grow for. */
export function queuesOf(state: HostsState, now: number): Queue[] {
  const queues: Queue[] = [];
  for (const { kinds } of state.fleet.matching.kindsByKey.values()) {
    if (!kinds.some((kind) => growablePool(state, kind.pool.name))) continue;
    let allowed = copiesIn(kinds[0]?.limits ?? [], state.limits.freeOf);
    for (const lane of kinds[0]?.lanes ?? []) {
      const tasks = Math.min(allowed, lane.waiting / lane.kind.slots);
      if (tasks < lane.kind.members) continue;
      const pools = kinds
        .filter((kind) => mayRunIn(state, lane, kind.pool))
        .map((kind) => ({ name: kind.pool.name, tasksPerHost: tasksPerHost(state, kind) }))
        .filter((pool) => pool.tasksPerHost > 0);
      if (pools.length === 0) continue;
      allowed -= tasks;
      const waitedMs = now - waitingSince(lane);
      queues.push({ tasks, workMs: tasks * meanMs(state, lane), members: lane.kind.members, waitedMs, pools });
    }
  }
  return queues;
}

function mayRunIn(state: HostsState, lane: Lane, pool: Pool): boolean {
  if (classNamed(pool, lane.shareClass.name).isPaused) return false;
  const limitMs = workerTimeLimitOf(growablePool(state, pool.name)?.config);
  return !limitMs || [...stepsNearFront(lane)].some((step) => fitsFreshWorker(state, step, limitMs));
}

/** Tasks that had no history when they came are taken to be like the next, if that has one by now. */
function meanMs(state: HostsState, lane: Lane): number {
  const head = headOf(lane) as Step;
  if (head.definition.service) return SERVICE_MS;
  const unknownMs = state.durations.knownMs(head) ?? UNKNOWN_DURATION_MS;
  return (lane.knownMs + lane.unknownTasks * unknownMs) / (lane.waiting / lane.kind.slots);
}

export function supplyOf(state: HostsState, name: string, hasQueue: boolean, now: number): PoolSupply {
  const [pool, hostPool] = [state.fleet.pools.get(name), growablePool(state, name)];
  const {
    allocator = "duration",
    targetTurnaroundMs: targetMs = DEFAULT_TARGET_MS,
    bootTimeMs: bootMs = 0,
  } = state.hosts.pools.get(name)?.config ?? {};
  const running = pool && hasQueue && allocator === "duration" ? runningWorkIn(state, pool, targetMs, now) : undefined;
  const common = { name, allocator, targetMs, bootMs, runningMs: 0, ...running, isStatic: !hostPool };
  if (!hostPool) return { ...common, hosts: workersIn(pool), freeHosts: 0, startingMs: [], room: 0, shortOfMinimum: 0 };

  const hosts = [...hostPool.hosts.values()];
  // A task starts at once where there is room for it, so only hosts that are wholly idle can be of use to one that waits.
  const isFree = (host: { name: string }): boolean => {
    const worker = state.fleet.workers.get(host.name);
    return worker !== undefined && takesWork(worker) && worker.attempts.size === 0;
  };
  const awaited = hosts.filter((host) => host.state === "running" && !state.fleet.workers.has(host.name)).length;
  return {
    ...common,
    hosts: awaited + sum([...(pool?.profiles ?? [])], (profile) => profile.slots) / abilitiesOf(hostPool).slots,
    freeHosts: awaited + hosts.filter(isFree).length,
    startingMs: hosts.flatMap((host) =>
      host.state === "starting" ? Math.max(0, host.requestedAt + bootMs - now) : [],
    ),
    room: roomIn(hostPool, now),
    shortOfMinimum: hostPool.bounds.minHosts - countHosts(hostPool, "starting", "running"),
  };
}

/** After a failure, one host at a time tries the way. */
function roomIn(pool: HostPool, now: number): number {
  const room = pool.isListed && !pool.listingError ? Math.max(0, pool.bounds.maxHosts - pool.hosts.size) : 0;
  if (!pool.backOff) return room;
  return now < pool.backOff.until || countHosts(pool, "starting") > 0 ? 0 : Math.min(1, room);
}

function runningWorkIn(
  state: HostsState,
  pool: Pool,
  targetMs: number,
  now: number,
): Pick<PoolSupply, "runningMs" | "sharedRunningMs"> {
  const [sizes, sharing] = [new Map<Kind, number>(), new Map<Step["kinds"], boolean>()];
  const isShared = ({
    task: {
      step: { kinds },
    },
  }: Attempt): boolean => {
    if (!sharing.has(kinds)) sharing.set(kinds, kinds.filter((kind) => tasksPerHost(state, kind) > 0).length > 1);
    return sharing.get(kinds) === true;
  };
  const describe = ({ kind, task, startedAt, worker }: Attempt) => {
    if (!sizes.has(kind))
      sizes.set(kind, tasksPerHost(state, kind) || copiesIn(kind.amounts, worker.capacity.totalOf) || 1);
    const expectedMs = knownMs(state, task.step) ?? UNKNOWN_DURATION_MS;
    return { expectedMs, elapsedMs: now - startedAt, tasksPerHost: sizes.get(kind) ?? 1 };
  };
  const attempts = pool.classes.all.flatMap((shareClass) => [...shareClass.attempts]);
  const workOf = (some: readonly Attempt[]): number => runningWork(some.map(describe), targetMs);
  return { runningMs: workOf(attempts), sharedRunningMs: workOf(attempts.filter(isShared)) };
}
