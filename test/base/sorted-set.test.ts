import fc from "fast-check";
import { expect, test } from "vitest";
import { SortedSet } from "../../lib/base/sorted-set.js";
import { forAll } from "../support/seeded.js";

const changes = fc.array(fc.tuple(fc.noBias(fc.nat(3)), fc.noBias(fc.nat(400))), { maxLength: 600, size: "max" });

test("a sorted set agrees with a plain one, both below and beyond the size at which it becomes a tree", () => {
  let largest = 0;
  forAll(changes, 50, (list) => {
    const [sorted, plain] = [new SortedSet((a, b) => a - b), new Set()];
    for (const [choice, item] of list) {
      if (choice === 0) expect(sorted.delete(item)).toBe(plain.delete(item));
      else for (const set of [sorted, plain]) set.add(item);
      expect([sorted.size, sorted.has(item), sorted.has(200)]).toEqual([plain.size, plain.has(item), plain.has(200)]);
    }
    const inOrder = [...plain].sort((a, b) => a - b);
    expect([[...sorted], sorted.first(), sorted.last()]).toEqual([inOrder, inOrder[0], inOrder.at(-1)]);
    largest = Math.max(largest, sorted.size);
  });
  expect(largest).toBeGreaterThan(128);
});
