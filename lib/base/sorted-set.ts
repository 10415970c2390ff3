import btree from "sorted-btree";

// The package is CommonJS: Node gives its exports object as the default, and test runners the class itself.
const BTree = btree.default ?? btree;

/** Wider than the default of 32, for a shallower tree: a pass is about a tenth quicker. */
const NODE_SIZE = 128;

/** An item's place must not change while it is in the set: take it out, change it, and put it back. */
export class SortedSet<Item> {
  private readonly tree: btree.default<Item, undefined>;

  constructor(compare: (a: Item, b: Item) => number) {
    this.tree = new BTree<Item, undefined>(undefined, compare, NODE_SIZE);
  }

  get size(): number {
    return this.tree.size;
  }

  first(): Item | undefined {
    return this.tree.minKey();
  }

  last(): Item | undefined {
    return this.tree.maxKey();
  }

  has(item: Item): boolean {
    return this.tree.has(item);
  }

  add(item: Item): void {
    this.tree.set(item, undefined);
  }

  delete(item: Item): boolean {
    return this.tree.delete(item);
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
    return this.tree.keys();
  }
}
