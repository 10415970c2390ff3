// Real proxies on loopback, from the shipped configurations. Each is a process of the cluster.

import { once } from "node:events";
import { chmodSync, readFileSync } from "node:fs";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { freeAddress, ROOT } from "./processes.js";

export async function listening(address, process) {
  const [host, port] = address.split(":");
  for (; ; await sleep(50)) {
    const socket = connect(Number(port), host);
    const isOpen = await once(socket, "connect").catch(() => false);
    socket.destroy();
    if (isOpen) return;
    if (process.child.exitCode !== null) throw new Error(`${process.child.spawnfile} has ended:\n${process.stderr}`);
  }
}

class Program {
  constructor(cluster) {
    this.cluster = cluster;
  }

  async launch() {
    this.process = this.cluster.launch(this.argv);
    await listening(this.address, this.process);
    return this;
  }

  async restart() {
    await this.process.stop("SIGKILL");
    await this.launch();
  }
}

class Balancer extends Program {
  /** `edit` changes the shipped text. */
  async configure(file, [a, b = a], edit) {
    [this.address, this.http] = [await freeAddress(), await freeAddress()];
    return edit(readFileSync(`${ROOT}deploy/proxies/${file}`, "utf8"))
      .replace(/farm-([ab]):7420( port 7421)?/g, (_, name, check) => {
        const { listen, http } = { a, b }[name];
        return check ? `${listen} port ${http.split(":")[1]}` : listen;
      })
      .replace(/farm-([ab]):7421/g, (_, name) => ({ a, b })[name].http)
      .replace("0.0.0.0:7420", this.address)
      .replace("0.0.0.0:7421", this.http);
  }
}

export class Haproxy extends Balancer {
  async start(nodes, edit = String) {
    const text = await this.configure("haproxy.cfg", nodes, edit);
    this.argv = ["/usr/sbin/haproxy", "-db", "-f", this.cluster.write(`haproxy-${this.address}.cfg`, text)];
    return this.launch();
  }
}

export class Nginx extends Balancer {
  async start(nodes, edit = String) {
    const text = await this.configure("nginx.conf", nodes, edit);
    const dir = this.cluster.path(`nginx-${this.address.split(":")[1]}`);
    const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((it) => `${it}_temp_path ${dir};`).join(" ");
    const whole = `daemon off; master_process off; pid ${dir}.pid; events {}\nhttp { access_log off; ${paths}\n${text}}`;
    this.argv = ["/usr/sbin/nginx", "-e", "stderr", "-c", this.cluster.write(`nginx-${this.address}.conf`, whole)];
    return this.launch();
  }
}

/** In transaction mode, and with a pool small enough that clients share its connections. */
export class PgBouncer extends Program {
  async start(database) {
    this.address = await freeAddress();
    chmodSync(this.cluster.dir, 0o755);
    this.argv = [
      "/usr/sbin/pgbouncer",
      "--quiet",
      ...(process.getuid() === 0 ? ["--user=nobody"] : []),
      this.write(database),
    ];
    return this.launch();
  }

  pointAt(database) {
    this.write(database);
    this.process.child.kill("SIGHUP");
  }

  write(database) {
    const [[host, port], own] = [database.split(":"), this.address.split(":")[1]];
    const settings = `listen_addr = 127.0.0.1\nlisten_port = ${own}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction
default_pool_size = 8\nserver_round_robin = 1\nserver_login_retry = 1\nserver_connect_timeout = 3`;
    return this.cluster.write(
      `pgbouncer-${own}.ini`,
      `[databases]\n* = host=${host} port=${port} user=allot\n[pgbouncer]\n${settings}\n`,
    );
  }
}
