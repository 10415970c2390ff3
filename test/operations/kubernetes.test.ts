import { expect, onTestFinished, test } from "vitest";
import { readConfig } from "../../lib/files/settings.js";
import { objectSource } from "../../lib/files/source.js";
import { kubernetesProvider } from "../../services/scheduler/hosts/kubernetes.js";
import { listed, ownCluster } from "../support/fixtures.js";
import { KubernetesStandIn } from "../support/kubernetes-stand-in.js";

const provider = { kind: "kubernetes", podTemplate: "pod.yaml", kubeconfig: "kubeconfig" };

async function setUp() {
  const [cluster, api] = [ownCluster(), await new KubernetesStandIn().start()];
  onTestFinished(() => api.stop());
  cluster.write("kubeconfig", api.kubeconfig());
  const containers = [
    {
      name: "w",
      image: "allot",
      args: ["worker"],
      env: [
        { name: "ALLOT_SLOTS", value: "9" },
        { name: "A", value: "1" },
      ],
    },
  ];
  cluster.write("pod.yaml", {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { labels: { team: "ci" } },
    spec: { containers },
  });
  return { cluster, api };
}

test("the provider pages, repeats itself harmlessly, waits when told to, and reads a new token", async () => {
  const { cluster, api } = await setUp();
  const [pool] = (await readConfig(objectSource({ pools: [{ name: "k", provider }] }))).pools;
  const pods = await kubernetesProvider(pool, cluster.dir);
  for (const name of "abcdea") await pods.start(name, { ALLOT_SLOTS: "1", X: "$(A)" });
  expect(api.pods.get("a")).toMatchObject({
    metadata: { labels: { team: "ci", "allot/pool": "k" } },
    spec: {
      restartPolicy: "Never",
      containers: [{ env: [{ name: "A" }, { name: "ALLOT_SLOTS", value: "1" }, { value: "$$(A)" }] }],
    },
  });
  api.pods.set("other", { metadata: { name: "other" } });
  api.pods.get("b").status.containerStatuses = [{ state: { waiting: { reason: "ImagePullBackOff" } } }];
  api.pods.get("e").status = { phase: "Failed", reason: "Evicted" };
  expect(await pods.list()).toMatchObject([
    ...[{ name: "a", hasEnded: false }, { detail: "its pod is Pending: ImagePullBackOff" }, {}, {}],
    { name: "e", hasEnded: true, detail: "its pod is Failed: Evicted" },
  ]);

  Object.assign(api, { token: "second", refusals: [429], requests: [] });
  cluster.write("kubeconfig", api.kubeconfig());
  for (const name of "aa") await pods.stop(name);
  expect(api.requests).toEqual(["DELETE 401", "DELETE 429", "DELETE 200", "DELETE 404"]);
  api.refusals = [403];
  await expect(pods.start("f", {})).rejects.toThrow("Kubernetes answered 403: as planned");
  api.token = "third";
  await expect(pods.list()).rejects.toThrow("Kubernetes answered 401");
});

test("a pool of pods runs a job, and leaves none behind", async () => {
  const { cluster, api } = await setUp();
  api.onCreate = async (pod) => {
    const [{ args, env }] = pod.spec.containers;
    await cluster.spawn(args, { env: Object.fromEntries(env.map(({ name, value }) => [name, value])) }).ended;
    pod.status.phase = "Succeeded";
  };
  await cluster.start({ config: { pools: [{ name: "default", provider, allocator: "deficit", idleTimeout: "1s" }] } });
  expect((await cluster.finished(await cluster.submit({ tasks: listed(3, { argv: ["true"] }) }))).job.state).toBe(
    "JOB_STATE_SUCCEEDED",
  );
  await expect.poll(() => api.pods.size).toBe(0);
  expect(api.requests.filter((it) => !it.startsWith("GET")).sort()).toEqual([
    ...Array(3).fill("DELETE 200"),
    ...Array(3).fill("POST 201"),
  ]);
});
