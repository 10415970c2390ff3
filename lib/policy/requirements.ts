// Whether a worker could run a task, if it were idle.

import { quote } from "../base/text.js";
import { type Abilities, type Feature, featuresOf } from "../model/farm/worker.js";
import { sizeOf, type TaskDefinition } from "../model/job/definition.js";
import {
  type Amounts,
  amountsOf,
  copiesIn,
  describeAmount,
  type Labels,
  MEMORY,
  SLOTS,
  usableIn,
} from "../model/resources.js";

/** All that decides where a task can start, apart from its pool. */
export interface Requirements {
  handler?: string;
  needsContainers: boolean;
  features: readonly Feature[];
  labels: Labels;
  worker?: string;
  /** Of one task. */
  slots: number;
  amounts: Amounts;
  limits: Amounts;
  /** Tasks that must start together. */
  members: number;
}

export function requirementsOf(task: TaskDefinition): Requirements {
  return {
    handler: task.handler,
    needsContainers: task.image !== undefined,
    features: featuresOf(task),
    labels: task.labels ?? {},
    worker: task.worker,
    slots: task.slots ?? 1,
    amounts: amountsOf(task),
    limits: Object.entries(task.limits ?? {}).filter(([, amount]) => amount > 0),
    members: task.gang ? sizeOf(task) : 1,
  };
}

function offerOf({ slots, memory, resources }: Abilities, name: string): number {
  if (name === SLOTS || name === MEMORY) return name === SLOTS ? slots : memory;
  return Object.hasOwn(resources, name) ? (resources[name] ?? 0) : 0;
}

interface Test {
  /** Completes "no worker has". */
  wanted(among: readonly Abilities[]): string;
  passes(worker: Abilities): boolean;
}

function testsOf({ handler, needsContainers, features, labels, amounts }: Requirements): Test[] {
  const runner: Test = handler
    ? { wanted: () => `the handler ${quote(handler)}`, passes: (it) => it.handlers.includes(handler) }
    : needsContainers
      ? { wanted: () => "a container engine", passes: (it) => it.runsContainers }
      : { wanted: () => "the means to run a command", passes: (it) => it.runsCommands };
  return [
    runner,
    ...features.map((feature): Test => {
      const wanted = feature === "sandbox" ? "a sandbox" : `a release of Allot that knows ${feature}`;
      return { wanted: () => wanted, passes: (it) => !it.lacks?.includes(feature) };
    }),
    ...Object.entries(labels).map(([name, value]): Test => {
      return { wanted: () => `the label ${name}=${value}`, passes: (it) => it.labels[name] === value };
    }),
    ...amounts.map(([name, amount]): Test => {
      const mostOf = (among: readonly Abilities[]): number =>
        among.reduce((most, it) => Math.max(most, offerOf(it, name)), 0);
      return {
        wanted: (among) => `${describeAmount(name, amount)} (the most is ${describeAmount(name, mostOf(among))})`,
        passes: (it) => offerOf(it, name) >= amount,
      };
    }),
  ];
}

export function suitsTest(requirements: Requirements): (worker: Abilities) => boolean {
  const tests = testsOf(requirements);
  return (worker) => tests.every((test) => test.passes(worker));
}

/** What none of the workers has, if none suits. */
export function missingFrom(workers: readonly Abilities[], requirements: Requirements): string | undefined {
  let suitable = workers;
  for (const test of testsOf(requirements)) {
    const left = suitable.filter(test.passes);
    if (left.length === 0) return `${test.wanted(suitable)}${workers.some(test.passes) ? " as well as the rest" : ""}`;
    suitable = left;
  }
  return undefined;
}

/** How many such tasks an idle worker could run at once. */
export function copiesOn(worker: Abilities, { amounts }: Requirements): number {
  return copiesIn(amounts, (name, size) => usableIn(offerOf(worker, name), size));
}

/** A resource that would be left idle outweighs any number of labels. */
const RESOURCE_WEIGHT = 1_000;

/** How special a worker is. Of those that suit a task, the least special has the least that the task has no use for. */
export function weightOf({ resources, labels }: Abilities): number {
  return RESOURCE_WEIGHT * Object.keys(resources).length + Object.keys(labels).length;
}

/** Whether it needs several things at once, so that others can keep it out by taking each as it frees. */
export function needsSeveral({ slots, members, amounts, limits }: Requirements): boolean {
  return slots * members > 1 || amounts.length > 1 || limits.length > 1 || limits.some(([, amount]) => amount > 1);
}
