// What a trace is run on.

import { addTo, sum } from "../../lib/base/collections.js";
import { plural, quote } from "../../lib/base/text.js";
import type { PoolConfig } from "../../lib/model/config/host-pools.js";
import type { Farm, Offer, TraceTask } from "../../lib/model/farm/trace.js";
import type { Abilities } from "../../lib/model/farm/worker.js";
import type { TaskDefinition } from "../../lib/model/job/definition.js";
import { DEFAULT_POOL, needsOf, UNLIMITED_MEMORY } from "../../lib/model/resources.js";
import type { Requirements } from "../../lib/policy/requirements.js";
import { copiesOn, missingFrom, requirementsOf, suitsTest } from "../../lib/policy/requirements.js";
import { helloOf } from "./imitation.js";

export interface Placed extends TraceTask {
  /** What it asks of the farm. */
  definition: TaskDefinition;
}

/** Workers that are always there. */
export function offersOf({ machines, workers = [] }: Farm): Offer[] {
  return [...[...machines].map(([pool, slots]) => ({ pool, slots, memory: 0, resources: {}, labels: {} })), ...workers];
}

/** Gives each task as the farm would run it, or the reason that it could never start. */
export function placerFor(farm: Farm): (task: TraceTask) => Placed | string {
  const shapes = shapesByPool(farm);
  const knownMisfits = new Map<string, string | undefined>();
  const onlyPool = shapes.size === 1 ? [...shapes.keys()][0] : undefined;
  return (task) => {
    const pool = [task.pool, task.requestor, DEFAULT_POOL].find((name) => shapes.has(name)) ?? onlyPool;
    if (pool === undefined) return `there is no pool ${quote(task.pool || DEFAULT_POOL)}`;
    const asked = farm.workers ? spreadOverNodes(task) : { slots: task.slots };
    const definition: TaskDefinition = {
      id: "task",
      argv: [],
      ...asked,
      slots: asked.slots === 1 ? undefined : asked.slots,
      pools: pool === DEFAULT_POOL ? undefined : [pool],
      durationKey: task.durationKey,
      timeoutMs: task.estimateMs,
    };
    const key = JSON.stringify([pool, asked]);
    if (!knownMisfits.has(key)) knownMisfits.set(key, misfitOf(requirementsOf(definition), shapes.get(pool) ?? []));
    return knownMisfits.get(key) ?? { ...task, definition };
  };
}

/** A task on several nodes is a gang, whose members have equal parts. */
function spreadOverNodes({ slots, needs, nodes = 1 }: TraceTask): Partial<TaskDefinition> {
  if (nodes === 1) return { slots, ...needs };
  const part = (amount: number): number => Math.ceil(amount / nodes);
  const resources = Object.fromEntries(
    Object.entries(needs?.resources ?? {}).map(([name, count]) => [name, part(count)]),
  );
  return {
    slots: part(slots),
    ...needsOf({ ...needs, memory: part(needs?.memory ?? 0), resources }),
    gang: true,
    array: { count: nodes },
  };
}

interface Shape {
  abilities: Abilities;
  count: number;
}

function shapesByPool(farm: Farm): Map<string, Shape[]> {
  const alike = new Map<string, Shape>();
  const add = (offer: Offer, count: number): void => {
    const abilities = helloOf("", offerOnly(offer));
    const key = JSON.stringify(abilities);
    alike.set(key, { abilities, count: count + (alike.get(key)?.count ?? 0) });
  };
  for (const offer of offersOf(farm)) add(offer, 1);
  for (const pool of farm.pools) add(offerOfPool(pool), pool.maxHosts);
  const byPool = new Map<string, Shape[]>();
  for (const shape of alike.values()) addTo(byPool, shape.abilities.pool, shape);
  return byPool;
}

/** A simulated worker runs any task, whether that was a command, a container or a handler. */
export function offerOnly({ pool, slots, memory, resources, labels }: Offer): Offer {
  return { pool, slots, memory, resources, labels };
}

export function offerOfPool({ name, slotsPerHost, memoryPerHost, resources, labels }: PoolConfig): Offer {
  return { pool: name, slots: slotsPerHost, memory: memoryPerHost || UNLIMITED_MEMORY, resources, labels };
}

function misfitOf(requirements: Requirements, shapes: readonly Shape[]): string | undefined {
  const { slots, members } = requirements;
  const offers = shapes.filter(({ count }) => count > 0).map(({ abilities }) => abilities);
  const most = offers.reduce((largest, offer) => Math.max(largest, offer.slots), 0);
  if (slots > most) return `it needs ${plural(slots, "slot")}, and no machine has more than ${most}`;
  const missing = missingFrom(offers, requirements);
  if (missing) return `no worker has ${missing}`;
  const suits = suitsTest(requirements);
  const room = sum(shapes, ({ abilities, count }) =>
    suits(abilities) ? count * copiesOn(abilities, requirements) : 0,
  );
  return room < members ? `it needs ${plural(members, "node")}, and the workers have room for ${room}` : undefined;
}
