// Streams of bytes, cut and joined.

import { createHash, hash } from "node:crypto";

export type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export function sha256Of(data: string | Uint8Array): string {
  return hash("sha256", data);
}

export async function sha256OfAll(bytes: Bytes): Promise<string> {
  const running = createHash("sha256");
  for await (const data of bytes) running.update(data);
  return running.digest("hex");
}

export async function joined(bytes: Bytes): Promise<Buffer> {
  const pieces: Uint8Array[] = [];
  for await (const data of bytes) pieces.push(data);
  return Buffer.concat(pieces);
}

/** Groups the pieces so that each group but the last has exactly so many bytes. */
export async function* inGroupsOf(size: number, bytes: Bytes): AsyncGenerator<Uint8Array[]> {
  let [group, room] = [[] as Uint8Array[], size];
  for await (let data of bytes) {
    while (data.length >= room) {
      yield [...group, data.subarray(0, room)];
      [data, group, room] = [data.subarray(room), [], size];
    }
    if (data.length > 0) group.push(data);
    room -= data.length;
  }
  if (group.length > 0) yield group;
}

/** Takes apart the bytes of items that follow one another. */
export class Splitter<Item extends { size: number }> {
  private next = 0;

  constructor(
    private readonly items: readonly Item[],
    /** How much of the current item has gone by. */
    public offset = 0,
  ) {}

  get current(): Item | undefined {
    return this.items[this.next];
  }

  /** An empty item gets one empty piece. Bytes beyond the last item are left out. */
  *split(bytes: Uint8Array): Generator<{ item: Item; data: Uint8Array; isLast: boolean }> {
    for (let item = this.current; item && (bytes.length > 0 || this.offset === item.size); item = this.current) {
      const data = bytes.subarray(0, item.size - this.offset);
      bytes = bytes.subarray(data.length);
      this.offset += data.length;
      const isLast = this.offset === item.size;
      if (isLast) [this.next, this.offset] = [this.next + 1, 0];
      yield { item, data, isLast };
    }
  }
}

/** With the position at which each begins, when they follow one another. */
export function laidOut<Item extends { size: number }>(items: readonly Item[]): (Item & { position: number })[] {
  let end = 0;
  return items.map((item) => {
    end += item.size;
    return { ...item, position: end - item.size };
  });
}
