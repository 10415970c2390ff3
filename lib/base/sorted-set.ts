import btree from "sorted-btree";

// The package is CommonJS: Node gives its exports object as the default, and test runners the class itself.
const BTree = btree.default ?? btree;

/** Wider than the default of 32, for a shallower tree. */
const NODE_SIZE = 128;

/**
 * An item's place must not change while it is in the set: take it out, change it, and put it back.
 * Most sets never outgrow one node. Those are a list, in which an item is found without reading the others.
 */
export class SortedSet<Item> {
  private list: Item[] = [];
  private tree?: btree.default<Item, undefined> = undefined;

  constructor(private readonly compare: (a: Item, b: Item) => number) {}

  get size(): number {
    return this.tree?.size ?? this.list.length;
  }

  first(): Item | undefined {
    return this.tree ? this.tree.minKey() : this.list[0];
  }

  last(): Item | undefined {
    return this.tree ? this.tree.maxKey() : this.list.at(-1);
  }

  has(item: Item): boolean {
    return this.tree?.has(item) ?? placeIn(this.list, item, this.compare) >= 0;
  }

  add(item: Item): void {
    if (this.list.length === NODE_SIZE) {
      const pairs = this.list.splice(0).map((it): [Item, undefined] => [it, undefined]);
      this.tree = new BTree(pairs, this.compare, NODE_SIZE);
    }
    if (this.tree) return void this.tree.set(item, undefined);
    const { list } = this;
    const place = ~placeIn(list, item, this.compare);
    if (place < 0) return;
    for (let at = list.length; at > place; at--) list[at] = list[at - 1] as Item;
    list[place] = item;
  }

  delete(item: Item): boolean {
    if (this.tree) return this.tree.delete(item);
    const { list } = this;
    const place = list.indexOf(item);
    if (place < 0) return false;
    for (let at = place + 1; at < list.length; at++) list[at - 1] = list[at] as Item;
    list.pop();
    return true;
  }

  /** In order. Mostly the first passes, which spares an iterator. */
  some(test: (item: Item) => boolean): boolean {
    const first = this.first();
    if (first === undefined) return false;
    if (test(first)) return true;
    for (const item of this) if (item !== first && test(item)) return true;
    return false;
  }

  [Symbol.iterator](): Iterator<Item> {
    return this.tree?.keys() ?? this.list.values();
  }
}

/** For an item that is not there, it is the complement of the place that it would take. */
export function placeIn<Item>(sorted: readonly Item[], item: Item, compare: (a: Item, b: Item) => number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const order = compare(sorted[middle] as Item, item);
    if (order === 0) return middle;
    if (order < 0) low = middle + 1;
    else high = middle;
  }
  return ~low;
}
