// Finds what may be scarce in a pool. Each kind of task proposes the resource of which it takes the largest fraction,
// over the workers that could run it, and its named limits. Every kind that must use one of those is counted in it.

import { compareText } from "../../base/text.js";
import { BOUNDS } from "../../model/bounds.js";
import { describeAmount, SLOTS } from "../../model/resources.js";
import type { Yardstick } from "../common/accounts.js";
import { newYardstick } from "../common/accounts.js";
import type { Kind, Pool, ShareClass } from "../common/entities.js";
import type { FleetState } from "../fleet/state.js";
import type { Scope } from "./scopes.js";
import { isWithin, scopeOf, totalIn } from "./scopes.js";

/** One that is proposed. Without a scope it is over the whole pool. */
interface Proposal {
  key: string;
  name: string;
  resource: string;
  isLimit: boolean;
  isNarrow: boolean;
  scope?: Scope;
  total: number;
}

/** What a task takes of each yardstick, by its place in the list. */
export interface Reading {
  amounts: readonly number[];
  /** The place of the one that its kind proposed, or 0. */
  own: number;
  /** The same for kinds that have the same one of their own, and use the same ones. */
  sort: string;
}

/** The pool's slots come first, and the narrowest last. */
export function findYardsticks(
  state: FleetState,
  pool: Pool,
  kinds: readonly Kind[],
): { yardsticks: Yardstick[]; readingOf: (kind: Kind) => Reading } {
  const chosen = choose(state, kinds);
  const taken = new Set<string>();
  const yardsticks = chosen.map(({ name: wanted, resource, isLimit, isNarrow, total }) => {
    let name = wanted;
    for (let number = 2; taken.has(name); number++) name = `${wanted} (${number})`;
    taken.add(name);
    return newYardstick({ name, resource, isLimit, isNarrow, total });
  });
  const list = chosen.map(({ key }) => key).join("\n");
  const readingOf = (kind: Kind): Reading => {
    const known = measure(kind);
    if (known.list !== list || !known.reading) known.reading = read(kind, known, chosen);
    known.list = list;
    return known.reading;
  };
  return { yardsticks: [pool.classes.slots, ...yardsticks], readingOf };
}

/** Where there are too many, those that several classes want are kept, and then the largest. */
function choose({ limits }: FleetState, kinds: readonly Kind[]): Proposal[] {
  const found = new Map<string, { proposal: Proposal; first?: ShareClass; isContested: boolean }>();
  const add = (proposal: Proposal, { lanes }: Kind): void => {
    const entry = found.get(proposal.key) ?? { proposal, isContested: false };
    if (byName(proposal, entry.proposal) < 0) entry.proposal = proposal;
    for (const { shareClass } of lanes) {
      entry.first ??= shareClass;
      entry.isContested ||= shareClass !== entry.first;
    }
    found.set(proposal.key, entry);
  };
  for (const kind of kinds) {
    // A broadcast has a kind for each worker.
    const own = kind.worker === undefined || kind.lanes.size > 1 ? measure(kind).own : undefined;
    if (own) add(own, kind);
    for (const [resource] of kind.limits) {
      const [name, total] = [`limit ${resource}`, limits.totalOf(resource)];
      if (total > 0) add({ key: name, name, resource, isLimit: true, isNarrow: false, total }, kind);
    }
  }
  const entries = [...found.values()];
  if (entries.length > BOUNDS.yardsticks)
    entries.sort((a, b) => Number(b.isContested) - Number(a.isContested) || byWidth(a.proposal, b.proposal));
  return entries
    .slice(0, BOUNDS.yardsticks)
    .map(({ proposal }) => proposal)
    .sort((a, b) => byWidth(a, b) || byName(a, b));
}

function byWidth(a: Proposal, b: Proposal): number {
  return Number(!!a.scope) - Number(!!b.scope) || b.total - a.total;
}

function byName(a: Proposal, b: Proposal): number {
  return a.name.length - b.name.length || compareText(a.name, b.name);
}

interface Measured {
  version: number;
  /** Unless it is the pool's slots. */
  own?: Proposal;
  scope?: Scope;
  /** For the yardsticks whose keys are in the list. */
  reading?: Reading;
  list?: string;
}

const measured = new WeakMap<Kind, Measured>();

function measure(kind: Kind): Measured {
  const { pool, amounts, profiles } = kind;
  const known = measured.get(kind);
  if (known?.version === pool.version) return known;
  const isPlain = amounts.length === 1 && profiles.size === pool.profiles.size;
  const scope = isPlain ? undefined : scopeOf(kind);
  const fresh = { version: pool.version, scope, own: scope && propose(kind, scope) };
  measured.set(kind, fresh);
  return fresh;
}

function propose(kind: Kind, scope: Scope): Proposal | undefined {
  const { resource, total } = kind.amounts
    .map(([resource, amount]) => ({ resource, amount, total: totalIn(scope.members, resource) }))
    .reduce((a, b) => (b.amount / b.total > a.amount / a.total ? b : a));
  if (total === 0) return undefined;
  const traits = {
    resource,
    total,
    isLimit: false,
    isNarrow: totalIn(scope.members, SLOTS) < totalIn(kind.pool.profiles, SLOTS),
  };
  if (total < totalIn(kind.pool.profiles, resource))
    return { ...traits, scope, key: `${resource} ${scope.key}`, name: `${resource} on ${describeWorkers(kind)}` };
  return resource === SLOTS ? undefined : { ...traits, key: resource, name: resource };
}

/** By what the task asks for, so that the name outlasts the workers. */
function describeWorkers({ worker, labels, handler, needsContainers, amounts }: Kind): string {
  if (worker !== undefined) return `worker ${worker}`;
  const pairs = Object.entries(labels).map((label) => label.join("="));
  if (pairs.length > 0) return pairs.sort().join(",");
  const sizes = amounts.filter(([name, amount]) => name !== SLOTS || amount > 1).map((it) => describeAmount(...it));
  const runner = handler ? [`the handler ${handler}`] : needsContainers ? ["a container engine"] : [];
  return `workers with ${[...runner, ...sizes].join(" and ") || "the means to run a command"}`;
}

function read(kind: Kind, { own, scope }: Measured, chosen: readonly Proposal[]): Reading {
  const amountOf = (it: Proposal): number => {
    if (it.scope && !(scope && isWithin(scope, it.scope))) return 0;
    return (it.isLimit ? kind.limits : kind.amounts).find(([name]) => name === it.resource)?.[1] ?? 0;
  };
  const amounts = [kind.slots, ...chosen.map(amountOf)];
  const place = chosen.findIndex(({ key }) => key === own?.key) + 1;
  return { amounts, own: place, sort: `${place} ${amounts.map(Math.sign).join("")}` };
}
