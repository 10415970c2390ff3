// Allot against the job queues that run on PostgreSQL.
import { setTimeout as sleep } from "node:timers/promises";
import pMap from "p-map";
import { CLASSES } from "../allot.js";
import { contest } from "../contest.js";
import { IS_QUICK, medians, quantile, range } from "../timing.js";

const [IN_FLIGHT, BATCH] = [1_000, 1_000];

export async function throughput({ postgres, report }) {
  const count = IS_QUICK ? 48_000 : 200_000;
  const rateOf = async (name, batch, options) => {
    const inputsOf = (number) => range(batch).map((index) => ({ index: number * batch + index }));
    const load = (queue) => pMap(range(count / batch), (it) => queue.submitMany(inputsOf(it)), { concurrency: 8 });
    return (await contest(postgres, name, { count, inFlight: IN_FLIGHT, ...options }, load)).perSecond;
  };
  const rates = await medians(async () => ({
    arrays: await rateOf("Allot", count / CLASSES.length),
    listed: await rateOf("Allot", BATCH, { isListed: true }),
    graphile: await rateOf("Graphile Worker", BATCH),
    vacuumed: await rateOf("Graphile Worker", BATCH, { isVacuumed: true }),
    boss: await rateOf("pg-boss", BATCH, { isVacuumed: true }),
  }));
  const peers = {
    "Graphile Worker": rates.graphile,
    "Graphile Worker, vacuumed": rates.vacuumed,
    "pg-boss, vacuumed": rates.boss,
  };
  report(`${count.toLocaleString("en")} tasks, one array for each class`, rates.arrays, "/s", { peers, atLeast: 2 });
  report("The same, listed 1,000 to a job", rates.listed, "/s", { peers, atLeast: 1.3 });
}

export async function jobs({ postgres, report }) {
  const count = 20_000;
  const oneByOne = (queue) => pMap(range(count), (index) => queue.submitOne({ index }), { concurrency: 100 });
  const rateOf = async (name) => (await contest(postgres, name, { count, inFlight: IN_FLIGHT }, oneByOne)).perSecond;
  const rates = await medians(async () => ({ allot: await rateOf("Allot"), peer: await rateOf("Graphile Worker") }));
  report("20,000 jobs of one task", rates.allot, "/s", { peers: { "Graphile Worker": rates.peer }, atLeast: 1 });
}

export async function latency({ postgres, report }) {
  const [count, warming] = [IS_QUICK ? 800 : 1_500, 500];
  const slowly = async (queue) => {
    for (const index of range(count)) {
      await queue.submitOne({ index, sentAt: index < warming ? "" : `${process.hrtime.bigint()}` });
      await sleep(index < warming ? 0 : 10);
    }
  };
  const delaysOf = async (name) => (await contest(postgres, name, { count, inFlight: 24 }, slowly)).delaysMs;
  const ms = await medians(async () => {
    const [own, other] = [await delaysOf("Allot"), await delaysOf("Graphile Worker")];
    const [median, p99, peerMedian, peerP99] = [own, other].flatMap((it) => [quantile(it, 0.5), quantile(it, 0.99)]);
    return { median, p99, peerMedian, peerP99 };
  });
  report("Submit to start, median", ms.median, "ms", { peers: { "Graphile Worker": ms.peerMedian }, atMost: 1.5 });
  report("Submit to start, p99", ms.p99, "ms", { peers: { "Graphile Worker": ms.peerP99 }, atMost: 1.5 });
}
