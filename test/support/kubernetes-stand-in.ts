import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

const PAGE = 2;

/** The three calls on pods, as the Kubernetes API reference describes them. */
export class KubernetesStandIn {
  pods = new Map();
  token = "first";
  /** Statuses to give the next requests, each after doing nothing. */
  refusals = [];
  requests = [];
  onCreate = () => {};
  onDelete = () => {};

  async start() {
    this.server = createServer(async (request, response) => {
      const [code, body] = await this.answer(request, new URL(request.url, "http://here"));
      this.requests.push(`${request.method} ${code}`);
      response.writeHead(code, { "content-type": "application/json", "retry-after": "1" });
      response.end(JSON.stringify(code < 300 ? body : { kind: "Status", status: "Failure", code, message: body }));
    });
    await once(this.server.listen(0, "127.0.0.1"), "listening");
    return this;
  }

  kubeconfig() {
    const server = `http://127.0.0.1:${this.server.address().port}`;
    return {
      clusters: [{ name: "c", cluster: { server, "insecure-skip-tls-verify": true } }],
      users: [{ name: "u", user: { token: this.token } }],
      contexts: [{ name: "x", context: { cluster: "c", user: "u", namespace: "ci" } }],
      "current-context": "x",
    };
  }

  async answer(request, { pathname, searchParams }) {
    const [isKnown, name] = /^\/api\/v1\/namespaces\/ci\/pods(?:\/(.+))?$/.exec(pathname) ?? [];
    if (request.headers.authorization !== `Bearer ${this.token}`) return [401, "Unauthorized"];
    if (this.refusals.length > 0) return [this.refusals.shift(), "as planned"];
    if (!isKnown) return [404, "the server could not find the requested resource"];
    if (request.method === "POST") return this.create(await json(request));
    if (request.method === "GET") return this.list(searchParams);
    const pod = this.pods.get(name);
    if (!this.pods.delete(name)) return [404, `pods "${name}" not found`];
    this.onDelete(pod);
    return [200, pod];
  }

  create(pod) {
    const { name } = pod.metadata;
    if (!/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/.test(name)) return [422, "metadata.name: Invalid value"];
    if (this.pods.has(name)) return [409, `pods "${name}" already exists`];
    this.pods.set(name, Object.assign(pod, { status: { phase: "Pending" } }));
    this.onCreate(pod);
    return [201, pod];
  }

  /** A server may return fewer items than the limit. */
  list(query) {
    const [label, value] = query.get("labelSelector").split("=");
    const names = [...this.pods.keys()].sort().filter((name) => name > (query.get("continue") ?? ""));
    const items = names.map((name) => this.pods.get(name)).filter((pod) => pod.metadata.labels?.[label] === value);
    const metadata = items.length > PAGE ? { continue: items[PAGE - 1].metadata.name } : {};
    return [200, { kind: "PodList", apiVersion: "v1", metadata, items: items.slice(0, PAGE) }];
  }

  stop() {
    this.server.close().closeAllConnections();
  }
}
