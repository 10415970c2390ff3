/** The latest items of an endless list, for readers that each remember how many they have seen. */
export class RingLog<Item> {
  /** How many there have ever been. */
  count = 0;
  private readonly latest: Item[] = [];

  constructor(private readonly length: number) {}

  add(item: Item): void {
    this.latest[this.count++ % this.length] = item;
  }

  /** Those after so many, unless there are more than the reader has use for, or some are forgotten. */
  since(seen: number, most: number): Item[] | undefined {
    if (this.count - seen > Math.min(most, this.length)) return undefined;
    const items: Item[] = [];
    for (let at = seen; at < this.count; at++) items.push(this.latest[at % this.length] as Item);
    return items;
  }
}
