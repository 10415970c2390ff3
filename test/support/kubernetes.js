import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { freeAddress, ROOT, run, succeed } from "./processes.js";
import { RealCluster } from "./real-cluster.js";

/** A real control plane on loopback, with the shipped accounts and no kubelet. Its programs must be on PATH. */
export class ControlPlane {
  home = new RealCluster();

  async start() {
    const { home } = this;
    const [address, etcd, peer, token] = [
      await freeAddress(),
      `http://${await freeAddress()}`,
      `http://${await freeAddress()}`,
      randomUUID(),
    ];
    this.server = `https://${address}`;
    const identity = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", "key", "-out", "cert"];
    await succeed(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", ...identity], { cwd: home.dir });
    const start = (program, flags) =>
      home.launch([program, ...Object.entries(flags).map(([name, value]) => `--${name}=${value}`)]);
    start("etcd", {
      "unsafe-no-fsync": true,
      "log-level": "error",
      "listen-client-urls": etcd,
      "advertise-client-urls": etcd,
      "listen-peer-urls": peer,
    });
    const api = start("kube-apiserver", {
      "etcd-servers": etcd,
      "bind-address": "127.0.0.1",
      "advertise-address": "127.0.0.1",
      "secure-port": address.split(":")[1],
      "endpoint-reconciler-type": "none",
      "tls-cert-file": "cert",
      "tls-private-key-file": "key",
      "authorization-mode": "RBAC",
      "token-auth-file": home.write("tokens", `${token},root,root,system:masters\n`),
      "service-account-issuer": this.server,
      "service-account-key-file": "cert",
      "service-account-signing-key-file": "key",
    });
    this.admin = home.write("admin.json", this.kubeconfig(token));
    await this.until(["get", "--raw", "/readyz"], api);
    const controllers = start("kube-controller-manager", {
      kubeconfig: this.admin,
      "secure-port": 0,
      "leader-elect": false,
      controllers: "serviceaccount,garbagecollector",
    });
    await this.kubectl("apply", "--filename", `${ROOT}deploy/kubernetes/access.yaml`);
    await this.until(["get", "serviceaccount", "default", "--namespace", "allot-workers"], controllers);
    return this;
  }

  kubeconfig(token) {
    return {
      apiVersion: "v1",
      kind: "Config",
      "current-context": "test",
      contexts: [{ name: "test", context: { cluster: "test", user: "test" } }],
      clusters: [{ name: "test", cluster: { server: this.server, "certificate-authority": this.home.path("cert") } }],
      users: [{ name: "test", user: { token } }],
    };
  }

  /** That of the scheduler's own account. */
  async shippedKubeconfig() {
    return this.kubeconfig((await this.kubectl("create", "token", "allot", "--namespace", "allot")).trim());
  }

  argv(...args) {
    return ["kubectl", "--kubeconfig", this.admin, "--cache-dir", this.home.path("cache"), ...args];
  }

  kubectl(...args) {
    return succeed(this.argv(...args));
  }

  async until(args, process) {
    while ((await run(this.argv(...args))).code !== 0) {
      if (process.child.exitCode !== null) throw new Error(process.stderr.slice(-2_000));
      await sleep(500);
    }
  }

  stop() {
    return this.home.stop();
  }
}
