import { createHash } from "node:crypto";
import { Client } from "allot-scheduler";
import { Connection } from "../../lib/transport/connection.js";
import { RealCluster } from "./real-cluster.js";

export const sha256Of = (text) => createHash("sha256").update(text).digest("hex");

/** For a config file. Its secret is "secret-" and its name. */
export function tokenOf(name, role = name, fields = {}) {
  return { name, role, sha256: sha256Of(`secret-${name}`), ...fields };
}

/** A cluster with tokens, whose own client and commands are the admin's. */
export class TeamCluster extends RealCluster {
  holders = [];

  async start({ config, ...options } = {}) {
    this.env.ALLOT_TOKEN = "secret-admin";
    this.config = { ...config, tokens: [tokenOf("admin"), tokenOf("worker"), ...(config?.tokens ?? [])] };
    await super.start({ ...options, config: this.config });
    for (const it of [this.client, this.connection]) it.close();
    ({ client: this.client, connection: this.connection } = this.holding("secret-admin"));
    return this;
  }

  startWorker({ env, ...options } = {}) {
    return super.startWorker({ ...options, env: { ALLOT_TOKEN: "secret-worker", ...env } });
  }

  /** Every way to call with that token. */
  holding(token) {
    const access = { server: this.address, token };
    const holder = {
      token,
      client: new Client(access),
      connection: new Connection(access),
      allot: (...args) => this.spawn(args, { env: { ALLOT_TOKEN: token } }).ended,
      get: (path) => fetch(`http://${this.http}${path}`, { headers: { authorization: `Bearer ${token}` } }),
    };
    this.holders.push(holder);
    return holder;
  }

  /** A submitter for the requestors that start with the name. */
  async addTeam(name, ...flags) {
    return this.holding(
      (await this.json("token", "add", name, "--role", "submitter", "--requestor", name, ...flags)).secret,
    );
  }

  /** Returns what the scheduler logs about it. */
  async reload(config) {
    const { scheduler } = this;
    const before = scheduler.stderr.length;
    this.write("config.json", config);
    scheduler.child.kill("SIGHUP");
    while (!/reloaded.*\n/.test(scheduler.stderr.slice(before)))
      await new Promise((resolve) => setTimeout(resolve, 20));
    return scheduler.stderr.slice(before);
  }

  stop() {
    for (const { client, connection } of this.holders) for (const it of [client, connection]) it.close();
    return super.stop();
  }
}

/** Runs one task, and returns its last attempt with its log. */
export async function runAs({ client }, requestor, task, options) {
  const job = await client.submit({ requestor, tasks: [{ id: "t", ...task }] }, options);
  await job.wait();
  let [log, attempt] = ["", undefined];
  for await (const { data } of job.logs()) log += Buffer.from(data);
  for await (const { attempts } of job.tasks()) attempt ??= attempts.at(-1);
  return { ...attempt, log, id: job.id };
}
