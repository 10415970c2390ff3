import { expect, onTestFinished, test } from "vitest";
import { openStore } from "../../lib/store/database.js";
import { loadClusterId } from "../../lib/store/recovery.js";
import { Postgres } from "../support/postgres.js";
import { TcpProxy } from "../support/proxy.js";

test("a query on a connection that has gone silent fails, and the next gets another connection", async () => {
  const postgres = await new Postgres().create();
  const proxy = await new TcpProxy().start(postgres.address);
  const store = await openStore({ databaseUrl: postgres.url.replace(postgres.address, proxy.address) }, () => {});
  onTestFinished(async () => {
    await store.close();
    proxy.stop();
    await postgres.stop();
  });
  const id = await loadClusterId(store.reader);

  store.limitQueries(2_000);
  proxy.swallow();
  await Promise.all([store.reader, store.writer].map((db) => expect(loadClusterId(db)).rejects.toThrow("terminated")));
  for (const db of [store.reader, store.writer]) await expect.poll(() => loadClusterId(db)).toBe(id);
});
