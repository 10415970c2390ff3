import { afterAll, expect, test } from "vitest";
import { seconds } from "../../../lib/base/time.js";
import { cluster } from "../../support/farm.js";
import { randomFrom } from "../../support/seeded.js";
import { VirtualRepo } from "../../support/virtual-repo.js";

const [HISTORIES, COMMITS] = [200, 40];

/** Half of the histories are there from the start, and half land a few commits at a time. Every third break is fixed. */
function live(seed, flakeRate, isBroken) {
  const random = randomFrom(seed);
  const upTo = (count) => Math.floor(random() * count);
  const broken = isBroken ? 1 + upTo(COMMITS - 1) : COMMITS;
  const fixed = seed % 3 === 0 ? broken + 1 + upTo(10) : COMMITS;
  const farm = cluster({ slots: 1 + upTo(4), tickMs: seconds(1), isChecked: seed % 20 === 0 });
  farm.fateOf = ({ checkout }) => {
    const place = Number(checkout.commit.slice(1));
    return (place >= broken && place < fixed) || random() < flakeRate ? "Failed" : undefined;
  };
  const repo = new VirtualRepo(farm);
  while (repo.commits.length < COMMITS) {
    repo.grow(Math.min(seed % 2 ? COMMITS : 1 + upTo(3), COMMITS - repo.commits.length)).push();
    farm.advance(seconds(upTo(4)));
    if (upTo(10) === 0) repo.restart();
  }
  farm.finish();
  const { culprits, withdrawn } = repo.entity.stored;
  const real = culprits.find(({ commit }) => commit === `c${broken}`);
  if (real?.fix?.exact) expect(real.fix.commit).toBe(`c${fixed}`);
  if (real) expect(real.fix?.exact === true).toBe(fixed < COMMITS);
  return {
    innocent: culprits.some((it) => it !== real),
    named: !!real,
    withdrawn: withdrawn.length > 0,
    runs: repo.ran().length,
  };
}

const table = [];
afterAll(() => process.env.SHOW_FIGURES && console.table(table));

test.for([0, 0.05, 0.25].flatMap((rate) => [false, true].map((isBroken) => ({ rate, isBroken }))))(
  "with flakes at $rate, and broken $isBroken, hardly any history ends with an innocent commit named",
  ({ rate, isBroken }) => {
    const histories = Array.from({ length: HISTORIES }, (_, seed) => live(seed, rate, isBroken));
    const mean = (field) => histories.reduce((total, it) => total + Number(it[field]), 0) / HISTORIES;
    const row = {
      rate,
      isBroken,
      ...Object.fromEntries(Object.keys(histories[0]).map((field) => [field, mean(field)])),
    };
    table.push(row);
    expect(row.innocent).toBeLessThanOrEqual(0.01);
    expect(row.named).toBeGreaterThanOrEqual(isBroken ? 0.98 : 0);
    if (rate === 0 && !isBroken) expect(row.runs).toBe(COMMITS);
  },
);
