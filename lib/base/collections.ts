/** Appends to the list of a key, which is made if need be. */
export function addTo<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}

export function sum<Item>(items: readonly Item[], amountOf: (item: Item) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}

/** Drops the fields that are undefined, so that spreading the result overwrites nothing with them. */
export function definedOnly<Fields extends object>(fields: Fields): Partial<Fields> {
  const defined: Partial<Fields> = {};
  for (const name in fields) if (fields[name] !== undefined) defined[name] = fields[name];
  return defined;
}

export function inSlicesOf<Item>(length: number, items: readonly Item[]): Item[][] {
  const count = Math.ceil(items.length / length);
  return Array.from({ length: count }, (_, index) => items.slice(index * length, (index + 1) * length));
}

/** A count that comes to 0 is removed. */
export function addCount<Key>(counts: Map<Key, number>, key: Key, amount: number): void {
  const count = (counts.get(key) ?? 0) + amount;
  if (count === 0) counts.delete(key);
  else counts.set(key, count);
}

/** It reads no further than it must. */
export function firstOf<Item>(items: Iterable<Item>, count: number): Item[] {
  const first: Item[] = [];
  for (const item of items) if (first.push(item) >= count) break;
  return first;
}

export type Stretch<Item> = [first: Item, ...rest: Item[]];

/** Puts neighbours together for as long as they go with the first of them. */
export function stretchesOf<Item>(
  items: readonly Item[],
  goesWith: (first: Item, next: Item) => boolean,
  longest = Number.POSITIVE_INFINITY,
): Stretch<Item>[] {
  const stretches: Stretch<Item>[] = [];
  for (const item of items) {
    const stretch = stretches.at(-1);
    if (stretch && stretch.length < longest && goesWith(stretch[0], item)) stretch.push(item);
    else stretches.push([item]);
  }
  return stretches;
}
