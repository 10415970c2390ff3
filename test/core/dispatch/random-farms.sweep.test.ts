import fc from "fast-check";
import { expect, test } from "vitest";
import { sum } from "../../../lib/base/collections.js";
import { days, seconds } from "../../../lib/base/time.js";
import { pass } from "../../../lib/core/pass.js";
import { cluster, task } from "../../support/farm.js";
import { forAll } from "../../support/seeded.js";

const RUNS = Number(process.env.RUNS ?? 100);
const SEATS = 3;
const sometimes = (...values) => fc.constantFrom(undefined, undefined, undefined, ...values);
const workers = fc.array(
  fc.record({
    slots: fc.integer({ min: 1, max: 8 }),
    memory: fc.integer({ min: 2, max: 12 }),
    resources: fc.constantFrom({}, {}, { gpu: 1 }, { gpu: 4 }),
    labels: fc.constantFrom({}, { os: "mac" }),
    pool: fc.constantFrom("default", "default", "default", "ml"),
  }),
  { minLength: 1, maxLength: 6, size: "max" },
);
const submits = fc.record({
  requestor: fc.constantFrom("land", "land-b", "diff", "ktf"),
  count: fc.integer({ min: 1, max: 8 }),
  ms: fc.integer({ min: 500, max: seconds(9) }),
  fails: fc.constantFrom(0, 0, 1),
  slots: sometimes(2, 3, 5),
  memory: sometimes(1, 4),
  resources: sometimes({ gpu: 1 }, { gpu: 2 }),
  labels: sometimes({ os: "mac" }),
  limits: sometimes({ seat: 1 }, { seat: 2 }),
  pools: sometimes(["ml"], ["default", "ml"]),
  worker: sometimes(undefined, undefined, "w1"),
  preemptible: sometimes(false),
  gang: sometimes(true),
});
const settings = fc.record({
  placement: fc.constantFrom("least-loaded", "round-robin", "random", "packing"),
  starvationThresholdMs: fc.constantFrom(0, seconds(3), days(1)),
  percents: fc.record({
    land: fc.integer({ min: 1, max: 9 }),
    diff: fc.integer({ min: 1, max: 9 }),
    ktf: fc.constant(2),
  }),
});
const events = fc.oneof(
  { arbitrary: fc.record({ submit: submits }), weight: 4 },
  { arbitrary: fc.record({ advance: fc.nat(seconds(6)) }), weight: 3 },
  fc.record({ deed: fc.constantFrom("restart", "reboot", "disconnect", "connect", "kill"), index: fc.nat(5) }),
);

function submit(farm, { requestor, count, gang, worker, ...fields }) {
  const shape = gang ? { gang, array: { count: 1 + (count % 3) } } : { worker, array: { count } };
  farm.submit(requestor, [task(`d${fields.ms}`, { retries: 1, ...fields, ...shape })]);
}

function farmOf(offers, options) {
  const farm = cluster({
    workers: offers,
    limits: { seat: SEATS },
    rebalance: { threshold: 1, after: seconds(1) },
    tickMs: 500,
    ...options,
  });
  if (farm.workers.size > 1) farm.worker("w2").stopMs = 1_200;
  return farm;
}

// What follows judges from the definitions and from what the workers hold, not from the scheduler's indexes.
const AMOUNTS = {
  slots: (it) => it.slots ?? 1,
  memory: (it) => it.memory ?? 0,
  gpu: (it) => it.resources?.gpu ?? 0,
};
const definitionOf = (farm, { jobId }) => farm.store.jobs.get(jobId).submission.definition.tasks[0];
const heldBy = (farm, worker) => [...worker.held.values()].map(({ result }) => definitionOf(farm, result.attempt));

function copies(worker, definition, taken) {
  const { labels, worker: name = worker.name } = definition;
  if (name !== worker.name || (labels && !worker.offer.labels.os)) return 0;
  const offer = { ...worker.offer, slots: worker.slots };
  const fits = Object.values(AMOUNTS).map((of) =>
    of(definition) ? (of(offer) - sum(taken, of)) / of(definition) : 99,
  );
  return Math.max(0, Math.floor(Math.min(...fits)));
}

function fitsNow(definition, { among, takenOn, seatsTaken }) {
  const members = definition.gang ? definition.array.count : 1;
  const hasSeats = members * (definition.limits?.seat ?? 0) <= Math.max(0, SEATS - seatsTaken);
  const roomIn = (pool) =>
    sum(among, (worker) => (worker.offer.pool === pool ? copies(worker, definition, takenOn(worker)) : 0));
  return hasSeats && (definition.pools ?? ["default"]).some((pool) => roomIn(pool) >= members);
}

function audit(farm) {
  const { state } = farm;
  const all = [...farm.workers.values()];
  for (const worker of all) {
    const offer = { ...worker.offer, slots: worker.slots };
    for (const of of Object.values(AMOUNTS)) expect(sum(heldBy(farm, worker), of)).toBeLessThanOrEqual(of(offer));
  }
  const live = [...state.fleet.workers.values()].flatMap(({ attempts }) =>
    [...attempts].map(({ id }) => definitionOf(farm, id)),
  );
  const seatsOf = (definitions) => sum(definitions, (it) => it.limits?.seat ?? 0);
  expect(seatsOf(live)).toBeLessThanOrEqual(SEATS);

  const reserved = [...state.fleet.pools]
    .flatMap(({ reservations }) => [...reservations])
    .flatMap(({ lane: { kind }, places }) => {
      const { slots, memory, gpu } = Object.fromEntries(kind.amounts);
      const members = places.length > 0 ? places : Array(kind.members).fill({});
      return members.map(({ name }) => ({
        name,
        slots,
        memory,
        resources: { gpu },
        limits: Object.fromEntries(kind.limits),
      }));
    });
  const room = {
    among: all.filter(
      ({ isConnected, entity }) => isConnected && entity.strays.size === 0 && entity.state !== "quarantined",
    ),
    takenOn: (worker) => [...heldBy(farm, worker), ...reserved.filter(({ name }) => name === worker.name)],
    seatsTaken: seatsOf([...live, ...reserved]),
  };
  const ready = [...state.jobs.values()].filter((job) => job.queues.size > 0).map((job) => job.steps[0].definition);
  expect(ready.filter((definition) => fitsNow(definition, room))).toEqual([]);
  pass(state, farm.now);
  expect(farm.orders).toEqual([]);
}

test("nothing is oversubscribed, no placeable task waits beside unreserved room, and all that fits gets to run", () => {
  forAll(
    fc.tuple(workers, settings, fc.array(events, { maxLength: 25, size: "max" })),
    RUNS,
    ([offers, options, history]) => {
      const farm = farmOf(offers, options);
      for (const event of history) {
        if (event.submit) submit(farm, event.submit);
        else if (event.deed === "restart") farm.restart();
        else if (event.deed === "kill") farm.kill([...farm.state.jobs.keys()][event.index] ?? "none");
        else if (event.deed) farm.worker(`w${event.index + 1}`)?.[event.deed]();
        audit(farm.advance(event.advance ?? 0));
      }
      const all = [...farm.workers.values()];
      for (const worker of all) worker.connect();
      for (const [id, job] of farm.state.jobs) {
        if (!fitsNow(job.steps[0].definition, { among: all, takenOn: () => [], seatsTaken: 0 })) farm.kill(id);
      }
      farm.finish(seconds(3_000));
      expect([
        farm.state.limits.openOf("seat"),
        sum([...farm.state.fleet.pools], (pool) => pool.reservations.size),
      ]).toEqual([SEATS, 0]);
    },
  );
});

test("a steady state preempts nothing, and every stop is followed by a start of another class", () => {
  let stops = 0;
  forAll(
    fc.tuple(workers, settings, fc.array(submits, { maxLength: 12, size: "max" })),
    RUNS,
    ([offers, options, jobs]) => {
      const farm = farmOf(offers, options);
      for (const job of jobs) {
        submit(farm, { ...job, ms: days(1) });
        farm.advance(seconds(10));
      }
      const before = farm.advance(seconds(30)).attempts();
      expect(farm.advance(seconds(30)).attempts()).toHaveLength(before.length);
      for (const { jobId, endedAt } of before) {
        const isOther = (start) => farm.job(start.jobId).className !== farm.job(jobId).className;
        expect(farm.started.some((start) => isOther(start) && Math.abs(start.at - endedAt) <= 1_200)).toBe(true);
      }
      stops += before.length;
    },
  );
  expect(stops).toBeGreaterThan(0);
});
