// Why no worker could run a task even if all were idle. It is the cause when the task's queue timeout passes.

import { plural, quote } from "../../base/text.js";
import { formatElapsed } from "../../base/time.js";
import { workerTimeLimitOf } from "../../model/config/host-pools.js";
import type { Abilities } from "../../model/farm/worker.js";
import { copiesIn } from "../../model/resources.js";
import { missingFrom } from "../../policy/requirements.js";
import type { Kind, Pool, Step } from "../common/entities.js";
import { capacityOf } from "../fleet/placement.js";
import { growablePool, tasksPerNewHost } from "../hosts/offers.js";
import { hostPoolNamed, problemOf } from "../hosts/pools.js";
import type { HostPool, HostsState } from "../hosts/state.js";
import { classOf } from "../queue/ready-queue.js";
import { fitsFreshWorker, lengthOf } from "../queue/time-limits.js";
import { slotCeilingOf } from "../shares/ceilings.js";

/** Why no worker could run it even if all were idle, if so. */
export function whyKindCannotRun(state: HostsState, kind: Kind): string | undefined {
  const { pool, worker: name, members } = kind;
  const limit = kind.limits.find((amount) => copiesIn([amount], state.limits.totalOf) < members);
  if (limit)
    return `it needs ${limit[1] * members} of the limit ${quote(limit[0])}, which is ${state.limits.totalOf(limit[0])}`;
  if (capacityOf(state, kind) > 0) return undefined;

  const named = name === undefined ? undefined : state.fleet.workers.get(name);
  const where = `in pool ${quote(pool.name)}`;
  if (name !== undefined && named?.profile?.pool !== pool) return `no worker named ${quote(name)} is ${where}`;
  const offers = named?.abilities ? [named.abilities] : offersIn(pool).abilities;
  if (tasksPerNewHost(state, kind) > 0)
    return `no worker ${where} can take it yet; ${outlookOf(hostPoolNamed(state, pool.name))}`;
  if (offers.length === 0) {
    return `no worker is ${where}${growablePool(state, pool.name) ? ", and the hosts that it may start could not run it" : ""}`;
  }
  const missing = missingFrom(offers, kind);
  if (missing) return named ? `worker ${quote(named.name)} lacks ${missing}` : `no worker ${where} has ${missing}`;
  return members > 1
    ? `the workers ${where} have no room for all ${plural(members, "task")} of its gang`
    : `no worker ${where} that could run it takes work now`;
}

const knownOffers = new WeakMap<Pool, { version: number; abilities: Abilities[]; longestMs: number }>();

/** What the pool's workers have, and their longest time limit. One reader may ask for a thousand tasks. */
function offersIn(pool: Pool): { abilities: Abilities[]; longestMs: number } {
  const known = knownOffers.get(pool);
  if (known?.version === pool.version) return known;
  const workers = [...pool.profiles].flatMap((profile) => [...profile.workers]);
  const abilities = workers.flatMap((worker) => worker.abilities ?? []);
  const longestMs = workers.reduce((most, it) => Math.max(most, it.lifetime?.limitMs ?? Number.POSITIVE_INFINITY), 0);
  knownOffers.set(pool, { version: pool.version, abilities, longestMs });
  return { abilities, longestMs };
}

function outlookOf(pool: HostPool): string {
  const starting = [...pool.hosts.values()].filter((host) => host.state === "starting");
  const oldest = starting[0]?.detail ? ` (${starting[0].detail})` : "";
  const outlook =
    starting.length > 0
      ? `it is starting ${plural(starting.length, "host")}${oldest}`
      : "it starts hosts as they are needed";
  return problemOf(pool) || [pool.lastLoss, outlook].filter(Boolean).join("; ");
}

/** If no worker that the kind's pool has or could start has the time for it. */
export function whyTooLong(state: HostsState, step: Step, { pool }: Kind): string | undefined {
  const configured = workerTimeLimitOf(growablePool(state, pool.name)?.config) ?? 0;
  if (!configured && pool.limitedWorkers === 0) return undefined;
  const limitMs = Math.max(configured, offersIn(pool).longestMs);
  if (fitsFreshWorker(state, step, limitMs)) return undefined;
  const length = formatElapsed(lengthOf(state, step, limitMs));
  return `it may take ${length}, and workers in pool ${quote(pool.name)} have a time limit of ${formatElapsed(limitMs)}`;
}

export function whyStepCannotRun(state: HostsState, step: Step): string | undefined {
  const { kinds, job } = step;
  const lacks = kinds.map((kind) => {
    const ceiling = slotCeilingOf(classOf(job, kind), kind.pool);
    const isOver = kind.size > ceiling;
    return (
      whyTooLong(state, step, kind) ??
      whyKindCannotRun(state, kind) ??
      (isOver ? `it needs ${kind.size} slots, and its class has a ceiling of ${ceiling}` : undefined)
    );
  });
  return lacks.includes(undefined) ? undefined : [...new Set(lacks)].join("; ");
}
