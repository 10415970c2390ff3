/** A set that is taken from oldest first. Asking a Set for its first would step over all that were deleted before. */
class Fifo<Item> extends Set<Item> {
  private readonly cursor = this.values();

  take(): Item | undefined {
    const item = this.size > 0 ? (this.cursor.next().value as Item) : undefined;
    this.delete(item as Item);
    return item;
  }
}

/** A set whose owners take turns, so that one with a thousand items does not hold up another with one. */
export class RoundRobin<Item> {
  private readonly byOwner = new Map<string, Fifo<Item>>();
  private readonly owners = new Fifo<string>();

  constructor(private readonly ownerOf: (item: Item) => string) {}

  get isEmpty(): boolean {
    return this.byOwner.size === 0;
  }

  add(item: Item): void {
    const owner = this.ownerOf(item);
    this.byOwner.set(owner, (this.byOwner.get(owner) ?? new Fifo<Item>()).add(item));
    this.owners.add(owner);
  }

  delete(item: Item): boolean {
    const owner = this.ownerOf(item);
    const items = this.byOwner.get(owner);
    if (!items?.delete(item)) return false;
    if (items.size === 0) for (const index of [this.byOwner, this.owners]) index.delete(owner);
    return true;
  }

  /** Goes on to items that are added meanwhile. It takes no item once `mayGoOn` says no. */
  *drain(mayGoOn: () => boolean): Generator<Item> {
    while (!this.isEmpty && mayGoOn()) {
      const owner = this.owners.take() as string;
      const items = this.byOwner.get(owner) as Fifo<Item>;
      const item = items.take() as Item;
      if (items.size > 0) this.owners.add(owner);
      else this.byOwner.delete(owner);
      yield item;
    }
  }
}
