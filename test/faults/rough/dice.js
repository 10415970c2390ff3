import { createHash } from "node:crypto";

/** Choices that follow from a seed and, unlike those of `randomFrom`, never come round again in a long run. */
export class Dice {
  thrown = 0;

  constructor(seed) {
    this.seed = seed;
  }

  bytes(length) {
    return createHash("shake128", { outputLength: length })
      .update(`${this.seed} ${this.thrown++}`)
      .digest();
  }

  /** Both ends are included. */
  between(least, most) {
    return least + (this.bytes(4).readUInt32BE() % (most - least + 1));
  }

  oneIn(count) {
    return this.between(1, count) === 1;
  }

  pick(choices) {
    return choices[this.between(0, choices.length - 1)];
  }

  /** Calls one of the functions. */
  either(...makers) {
    return this.pick(makers)();
  }

  several(least, most, make) {
    return Array.from({ length: this.between(least, most) }, (_, index) => make(index));
  }

  shuffled(items) {
    const ranked = items.map((item) => [this.between(0, 1e9), item]);
    return ranked.sort(([a], [b]) => a - b).map(([, item]) => item);
  }
}
