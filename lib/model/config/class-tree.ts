// Classes nest. A class's percent is of its parent, and jobs belong to the classes without children: the leaves.

import { compareText } from "../../base/text.js";

export interface ClassTree {
  percents: ReadonlyMap<string, number>;
  /** By the name of a class: the class that it is under. */
  parents: ReadonlyMap<string, string>;
}

/** The class, its parent, and so on up. It ends even if the parents go round in a circle. */
export function lineageOf({ parents }: Pick<ClassTree, "parents">, name: string): string[] {
  const lineage = new Set([name]);
  for (const member of lineage) lineage.add(parents.get(member) ?? member);
  return [...lineage];
}

/** The class, and all that are under it. */
export function classesIn(tree: Pick<ClassTree, "parents">, name: string): string[] {
  return [name, ...[...tree.parents.keys()].filter((it) => lineageOf(tree, it).lastIndexOf(name) > 0)];
}

export function leavesOf({ percents, parents }: ClassTree): string[] {
  const inner = new Set(parents.values());
  return [...percents.keys()].filter((name) => !inner.has(name));
}

/** By the name of a parent, or undefined for the top: its children's percents added up. */
export function totalsByParent({ percents, parents }: ClassTree): Map<string | undefined, number> {
  const totals = new Map<string | undefined, number>();
  for (const [name, percent] of percents) totals.set(parents.get(name), (totals.get(parents.get(name)) ?? 0) + percent);
  return totals;
}

/** Each class's percent of the whole. */
export function overallPercents(tree: ClassTree): Map<string, number> {
  const totals = totalsByParent(tree);
  const narrow = (whole: number, name: string): number => {
    const percent = tree.percents.get(name) ?? 0;
    return percent && (whole * percent) / (totals.get(tree.parents.get(name)) ?? percent);
  };
  return new Map([...tree.percents.keys()].map((name) => [name, lineageOf(tree, name).reduceRight(narrow, 100)]));
}

/**
 * The table of a pool that has percents of its own. Where it names none of a class's children, they keep their general
 * percents. A parent that it leaves out has the sum of the children that it names. Any other class is at 0.
 */
export function withOwnPercents(tree: ClassTree, own: ClassTree["percents"]): Map<string, number> {
  const named = new Map<string, number>();
  for (const [name, percent] of own) {
    if (!tree.percents.has(name)) continue;
    for (const member of lineageOf(tree, name)) {
      if (member !== name && own.has(member)) break;
      named.set(member, (named.get(member) ?? 0) + percent);
    }
  }
  const divided = new Set([undefined, ...[...named.keys()].map((name) => tree.parents.get(name))]);
  const otherwise = (name: string, general: number): number => (divided.has(tree.parents.get(name)) ? 0 : general);
  return new Map([...tree.percents].map(([name, general]) => [name, named.get(name) ?? otherwise(name, general)]));
}

/** For each class, and for the top as undefined: the smallest leaf in it that runs anything, or else any leaf in it. */
export function smallestLeaves(tree: ClassTree): Map<string | undefined, string> {
  const overall = overallPercents(tree);
  const sizeOf = (name: string): number => overall.get(name) || Number.POSITIVE_INFINITY;
  const largestFirst = leavesOf(tree).sort((a, b) => sizeOf(b) - sizeOf(a) || compareText(b, a));
  if (!largestFirst.some((name) => overall.get(name))) throw new RangeError("no class is above 0%");
  return new Map(largestFirst.flatMap((leaf) => [...lineageOf(tree, leaf), undefined].map((name) => [name, leaf])));
}
