import btree from "sorted-btree";

// The package is CommonJS: Node gives its exports object as the default, and test runners the class itself.
const BTree = btree.default ?? btree;

/** An item's place must not change while it is in the set: take it out, change it, and put it back. */
export class SortedSet<Item> {
  private readonly tree: btree.default<Item, undefined>;

  constructor(compare: (a: Item, b: Item) => number) {
    this.tree = new BTree<Item, undefined>(undefined, compare);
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

  [Symbol.iterator](): Iterator<Item> {
    return this.tree.keys();
  }
}
