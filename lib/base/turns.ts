/** Long work that yields wherever it could let other work have a turn. */
export type Turns<Result = void> = Generator<void, Result>;

/** Items that take a millisecond or two between them. A small job waits for several turns. */
const ITEMS_A_TURN = 200;

export function* forEachInTurns<Item>(items: readonly Item[], visit: (item: Item, index: number) => void): Turns {
  for (let index = 0; index < items.length; index++) {
    visit(items[index] as Item, index);
    if ((index + 1) % ITEMS_A_TURN === 0) yield;
  }
}

export function atOnce<Result>(work: Turns<Result>): Result {
  for (;;) {
    const turn = work.next();
    if (turn.done) return turn.value;
  }
}

export async function withPauses<Result>(work: Turns<Result>, pause: () => Promise<unknown>): Promise<Result> {
  for (; ; await pause()) {
    const turn = work.next();
    if (turn.done) return turn.value;
  }
}
