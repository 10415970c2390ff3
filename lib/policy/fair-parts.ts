// Fair amounts when several things may run out. Each is divided down the tree of classes by the percents, among the
// work that the others have not already cut short, and that is repeated until it settles.

import { sum } from "../base/collections.js";
import { divide } from "./divide.js";
import { EPSILON } from "./shares.js";

export interface Branch {
  percent: number;
  parent?: Branch;
}

/** Something that may run out. */
export interface Supply<Class extends Branch> {
  total: number;
  ceilingOf(branch: Class): number;
}

/** Tasks of one class that need the same supplies. */
export interface Work<Class extends Branch> {
  branch: Class;
  /** Within a class the higher is served first, and equals get equal amounts. */
  priority: number;
  /** By supply: how much all of it would take. */
  wants: number[];
  /** The answer. By supply: the part of the work that it allows, or 1 where it is not what cuts the work short. */
  allowed: number[];
}

/** It has nearly always settled after two. */
const MOST_SWEEPS = 4;
const SETTLED = 1e-6;

/** Fills in `allowed`. The supplies are taken from the last to the first, so the most general should come first. */
export function cutToFairParts<Class extends Branch & { parent?: Class }>(
  supplies: readonly Supply<Class>[],
  works: readonly Work<Class>[],
): void {
  for (let sweep = 0, change = 1; sweep < Math.min(MOST_SWEEPS, supplies.length) && change > SETTLED; sweep++) {
    change = 0;
    for (const [index, supply] of [...supplies.entries()].reverse()) {
      const takers = works.filter((work) => work.wants[index]);
      const demands = new Map(takers.map((work) => [work, demandOf(work, index)]));
      for (const [work, amount] of divideSupply(supply, demands)) {
        const isCut = amount < (demands.get(work) ?? 0) * (1 - EPSILON);
        const allowed = isCut ? amount / (work.wants[index] ?? 1) : 1;
        change = Math.max(change, Math.abs(allowed / (work.allowed[index] ?? 1) - 1) || 0);
        work.allowed[index] = allowed;
      }
    }
  }
}

/** What the work would take of a supply, as far as the others allow. */
export function demandOf({ wants, allowed }: Work<Branch>, index: number): number {
  return (
    (wants[index] ?? 0) * allowed.reduce((least, part, other) => (other === index ? least : Math.min(least, part)), 1)
  );
}

/** A class with demand, or the top. */
interface Node<Class extends Branch> {
  weight: number;
  ceiling: number;
  cap: number;
  children: Node<Class>[];
  works: Work<Class>[];
}

function divideSupply<Class extends Branch & { parent?: Class }>(
  supply: Supply<Class>,
  demands: ReadonlyMap<Work<Class>, number>,
): Map<Work<Class>, number> {
  const wantOf = (work: Work<Class>): number => demands.get(work) ?? 0;
  const top: Node<Class> = { weight: 1, ceiling: supply.total, cap: 0, children: [], works: [] };
  const nodes = new Map<Class, Node<Class>>();
  const nodeOf = (branch: Class | undefined): Node<Class> => {
    const known = branch ? nodes.get(branch) : top;
    if (known || !branch) return known ?? top;
    const node = { weight: branch.percent, ceiling: supply.ceilingOf(branch), cap: 0, children: [], works: [] };
    nodes.set(branch, node);
    nodeOf(branch.parent).children.push(node);
    return node;
  };
  for (const work of demands.keys()) nodeOf(work.branch).works.push(work);

  const addUp = (node: Node<Class>): number => {
    const demand = sum(node.children, addUp) + sum(node.works, wantOf);
    node.cap = node.weight > 0 ? Math.min(node.ceiling, demand) : 0;
    return node.cap;
  };
  const amounts = new Map<Work<Class>, number>();
  const handDown = ({ children, works }: Node<Class>, amount: number): void => {
    splitInClass(amount, works, wantOf, amounts);
    if (children.length === 0) return;
    const amountOf = divide(amount, children, (child) => child);
    for (const child of children) handDown(child, amountOf(child));
  };
  handDown(top, addUp(top));
  return amounts;
}

function splitInClass<Item extends { priority: number }>(
  total: number,
  works: Item[],
  wantOf: (work: Item) => number,
  amounts: Map<Item, number>,
): void {
  let left = total;
  works.sort((a, b) => b.priority - a.priority || wantOf(a) - wantOf(b));
  works.forEach((work, index) => {
    const equalsLeft = works.findLastIndex((other) => other.priority === work.priority) - index + 1;
    const amount = Math.min(wantOf(work), left / equalsLeft);
    amounts.set(work, amount);
    left -= amount;
  });
}
