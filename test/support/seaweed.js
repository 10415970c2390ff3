import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { AwsClient } from "aws4fetch";
import { freeAddress, Process } from "./processes.js";
import { TcpProxy } from "./proxy.js";

const KEYS = { accessKey: "allot", secretKey: "not-a-real-key" };
const SERVERS = ["master", "volume", "filer", "s3"];

/** An S3 store on loopback, behind a proxy that can break. `weed` must be on PATH. */
export class Seaweed {
  dir = mkdtempSync(join(tmpdir(), "allot-test-s3-"));
  env = { AWS_ACCESS_KEY_ID: KEYS.accessKey, AWS_SECRET_ACCESS_KEY: KEYS.secretKey, AWS_SESSION_TOKEN: undefined };
  client = new AwsClient({ accessKeyId: KEYS.accessKey, secretAccessKey: KEYS.secretKey, service: "s3", retries: 0 });

  async start() {
    const identities = [{ name: "allot", credentials: [KEYS], actions: ["Admin", "Read", "Write", "List"] }];
    writeFileSync(join(this.dir, "keys.json"), JSON.stringify({ identities }));
    const ports = {};
    for (const name of SERVERS.flatMap((it) => [`${it}.port`, `${it}.port.grpc`]))
      ports[name] = (await freeAddress()).split(":")[1];
    const flags = {
      ...ports,
      dir: this.dir,
      ip: "127.0.0.1",
      s3: true,
      "s3.config": join(this.dir, "keys.json"),
      "s3.port.iceberg": 0,
      "master.volumeSizeLimitMB": 1_024,
      "master.telemetry": false,
      "volume.max": 50,
    };
    this.process = new Process(
      ["weed", "server", ...Object.entries(flags).map(([name, value]) => `-${name}=${value}`)],
      { cwd: this.dir },
    );
    this.address = `127.0.0.1:${ports["s3.port"]}`;
    const put = (path) => this.request(path, { method: "PUT" }).catch(() => {});
    for (
      const deadline = Date.now() + 90_000;
      !(await put("").then(() => this.request("/ready", { method: "PUT", body: "x" }).catch(() => {})))?.ok;
      await sleep(250)
    )
      if (Date.now() > deadline) throw new Error(`SeaweedFS does not start:\n${this.process.stderr.slice(-2_000)}`);
    this.proxy = await new TcpProxy().start(this.address);
    return this;
  }

  /** For the config file. */
  storage({ prefix, address = this.proxy.address } = {}) {
    return { kind: "s3", endpoint: `http://${address}`, bucket: "allot", prefix };
  }

  request(path, options) {
    return this.client.fetch(`http://${this.address}/allot${path}`, options);
  }

  async keys(prefix) {
    const listing = await (await this.request(`?list-type=2&prefix=${prefix}/`)).text();
    return [...listing.matchAll(/<Key>([^<]*[^/])<\/Key>/g)].map(([, key]) => key);
  }

  async stop() {
    this.proxy?.stop();
    await this.process?.stop("SIGKILL");
    rmSync(this.dir, { recursive: true, force: true });
  }
}
