import { addTo } from "../base/collections.js";
import { compareText } from "../base/text.js";
import type { ClassAccount, ClassStatus, ClusterStatus } from "../model/farm/status.js";
export interface Branch<Item> {
  item: Item;
  /** 0 at the top. */
  depth: number;
  isLeaf: boolean;
}

/** Each class followed by those under it, the largest first. */
export function inTreeOrder<Item extends { name: string; parent: string; percent: number }>(
  classes: readonly Item[],
): Branch<Item>[] {
  const children = new Map<string, Item[]>();
  for (const item of classes.toSorted((a, b) => b.percent - a.percent || compareText(a.name, b.name)))
    addTo(children, item.parent, item);
  const under = (parent: string, depth: number): Branch<Item>[] =>
    (children.get(parent) ?? []).flatMap((item) => [
      { item, depth, isLeaf: !children.has(item.name) },
      ...under(item.name, depth + 1),
    ]);
  return under("", 0);
}

export function treeOfPool({ classes, parentClasses }: ClusterStatus, pool: string): Branch<ClassStatus>[] {
  return inTreeOrder([...classes, ...parentClasses].filter((it) => it.pool === pool));
}

/** For each thing that is scarce, the classes that hold some or are due some. */
export function scarceAccounts(
  tree: readonly Branch<ClassStatus>[],
): (Branch<ClassStatus> & { account: ClassAccount })[] {
  const rows = tree.flatMap((branch) =>
    branch.item.accounts
      .filter(({ scarce, held, due }) => scarce && held + due > 0)
      .map((account) => ({ ...branch, account })),
  );
  return rows.sort((a, b) => compareText(a.account.yardstick, b.account.yardstick));
}
