import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "allot-scheduler";
import { Connection } from "../../dist/lib/transport/connection.js";
import { Postgres } from "./postgres.js";
import { ALLOT, freeAddress } from "./processes.js";
import { PgBouncer } from "./proxies.js";
import { TcpProxy } from "./proxy.js";
import { RealCluster } from "./real-cluster.js";

/** Two schedulers on one PostgreSQL, with a proxy on every link. */
export class RedundantCluster extends RealCluster {
  postgres = new Postgres();
  nodes = [];

  async start({ config = {}, program = ALLOT, postgres, isPooled } = {}) {
    this.program = program;
    this.configFile = this.write("config.json", config);
    await this.postgres.create(postgres);
    this.database = await new TcpProxy().start(this.postgres.address);
    this.pooler = isPooled && (await new PgBouncer(this).start(this.database.address));
    this.databaseUrl = this.postgres.url.replace(this.postgres.address, (this.pooler || this.database).address);
    for (let count = 0; count < 2; count++) {
      const [listen, http] = [await freeAddress(), await freeAddress()];
      this.nodes.push({ listen, http, proxy: await new TcpProxy().start(listen) });
    }
    await Promise.all(this.nodes.map((node) => this.startNode(node)));
    return this.reachAt(this.nodes.map(({ proxy }) => proxy.address).join());
  }

  /** For the clients, and the workers that start from now on. */
  reachAt(server) {
    this.connection?.close();
    this.client?.close();
    this.address = server;
    this.env.ALLOT_SERVER = server;
    this.connection = new Connection({ server });
    this.client = new Client({ server });
    return this;
  }

  async startNode(node) {
    const env = { ...this.schedulerEnv, ALLOT_DATABASE_URL: this.databaseUrl };
    const flags = ["--listen", node.listen, "--http", node.http, "--config", this.configFile, "--log-format", "json"];
    env.ALLOT_ADVERTISE = node.advertise ?? node.proxy.address;
    node.process = this.launch([...this.program, "server", ...flags], { env });
    await node.process.line(/serves gRPC/);
  }

  async isReady({ http }) {
    return (await fetch(`http://${http}/readyz`, { signal: AbortSignal.timeout(500) }).catch(() => {}))?.ok === true;
  }

  /** Waits for one. */
  async leader(among = this.nodes) {
    for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(25))
      for (const node of among) if (await this.isReady(node)) return node;
    throw new Error(`no scheduler leads:\n${this.nodes.map((node) => node.process.stderr.slice(-2_000)).join("\n")}`);
  }

  other(node) {
    return this.nodes.find((it) => it !== node);
  }

  async stop() {
    await super.stop();
    for (const proxy of [this.database, ...this.nodes.map((node) => node.proxy)]) proxy?.stop();
    await this.postgres.stop();
  }
}
