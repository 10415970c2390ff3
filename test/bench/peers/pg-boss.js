import { setTimeout as sleep } from "node:timers/promises";
import PgBoss from "pg-boss";

export const UNFINISHED = "select from pgboss.job where state < 'completed' limit 1";

export async function connect(connectionString) {
  const boss = await new PgBoss(connectionString).start();
  await boss.createQueue("noop");
  return {
    submitMany: (inputs) => boss.insert(inputs.map((data) => ({ name: "noop", data }))),
    close: () => boss.stop({ graceful: false }),
  };
}

/** By `fetch` and `complete`, since `work` rests for half a second or more between batches. */
export async function work(connectionString, inFlight, noop) {
  const boss = await new PgBoss(connectionString).start();
  const drain = async () => {
    for (;;) {
      const jobs = await boss.fetch("noop", { batchSize: inFlight, priority: false });
      for (const { data } of jobs) noop(data);
      const ids = jobs.map(({ id }) => id);
      await (ids.length > 0 ? boss.complete("noop", ids) : sleep(5));
    }
  };
  void drain();
}
