// Against a real API server. The tests play the kubelet.

import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { startHandlerWorker } from "allot-scheduler";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { kubernetesProvider } from "../../services/scheduler/providers/kubernetes.js";
import { KubernetesApi } from "../../services/scheduler/providers/kubernetes-api.js";
import { outcomesOf, ownCluster } from "../support/fixtures.js";
import { ControlPlane } from "../support/kubernetes.js";
import { ROOT } from "../support/processes.js";
import { until } from "../support/real-cluster.js";

const plane = new ControlPlane();
beforeAll(() => plane.start(), 240_000);
afterAll(() => plane.stop());
afterEach(() => kubectl("delete", "pods", "--all", "--force", "--wait=false"));

const provider = { kind: "kubernetes", podTemplate: "pod.yaml", kubeconfig: "kubeconfig", namespace: "allot-workers" };
const kubectl = (...args) => plane.kubectl("--namespace", provider.namespace, ...args);
const api = () => new KubernetesApi(plane.admin, provider.namespace);
const pods = async () => (await api().call("pods")).items;
const patch = (name, change, ...flags) =>
  kubectl("patch", "pod", name, "--type=merge", "--patch", JSON.stringify(change), ...flags);
const setStatus = (name, status) => patch(name, { status }, "--subresource=status");
const stateOf = (name, state) => ({ name, state, image: "allot", imageID: "", ready: false, restartCount: 0 });
const PLAIN = { tasks: [{ id: "t", argv: ["true"] }] };

async function setUp(edit = () => {}) {
  const [cluster, template] = [ownCluster(), parse(readFileSync(`${ROOT}deploy/kubernetes/worker-pod.yaml`, "utf8"))];
  edit(template.spec, template);
  cluster.write("pod.yaml", template);
  cluster.write("kubeconfig", await plane.shippedKubeconfig());
  return cluster;
}

async function withPool(fields, edit) {
  return (await setUp(edit)).start({
    config: { pools: [{ name: "default", provider, idleTimeout: "1s", ...fields }] },
  });
}

async function nextPods(count) {
  await expect.poll(async () => (await pods()).length, { interval: 250 }).toBe(count);
  return pods();
}

function variablesOf({ spec }, podIP) {
  const fields = { "status.podIP": podIP };
  return Object.fromEntries(
    spec.containers[0].env.map(({ name, value, valueFrom }) => [name, value ?? fields[valueFrom.fieldRef.fieldPath]]),
  );
}

const runPod = (cluster, pod, ip = "10.0.0.1") =>
  cluster.spawn([...pod.spec.containers[0].args, "--memory", "1GiB"], { env: variablesOf(pod, ip) });

async function listCalls() {
  const counts = (await plane.kubectl("get", "--raw", "/metrics")).matchAll(
    /^apiserver_request_total\{.*resource="pods",scope="namespace".*verb="LIST".* (\d+)$/gm,
  );
  return [...counts].reduce((total, [, count]) => total + Number(count), 0);
}

test("the shipped manifests pass the server's strict validation", async () => {
  const file = `${ROOT}deploy/kubernetes/scheduler.yaml`;
  expect(await plane.kubectl("apply", "--dry-run=server", "--validate=strict", "--filename", file)).toContain(
    "statefulset",
  );
});

test("a call may be repeated, a new token is read, and no other conflict passes for success", async () => {
  const cluster = await setUp((spec) =>
    Object.assign(spec.containers[0], { env: [{ name: "ALLOT_SLOTS", value: "9" }] }),
  );
  const good = readFileSync(cluster.path("kubeconfig"));
  cluster.write("kubeconfig", plane.kubeconfig("expired"));
  const source = await kubernetesProvider({ name: "k", provider }, cluster.dir);
  await expect(source.list()).rejects.toThrow("Kubernetes answered 401");
  cluster.write("kubeconfig", good);
  for (const name of "aba") await source.start(name, { ALLOT_SLOTS: "1", X: "$(A)" });
  const [first] = await pods();
  expect(variablesOf(first, "ip")).toEqual({ ALLOT_SLOTS: "1", X: "$$(A)", ALLOT_ADDRESS: "ip" });
  await patch("a", { metadata: { labels: { seen: "yes" } } });
  await expect(api().call("pods/a", { method: "PUT", body: first })).rejects.toMatchObject({
    code: 409,
    reason: "Conflict",
  });
  for (const name of "aa") await source.stop(name);
  expect(await source.list()).toMatchObject([{ name: "b", hasEnded: false }]);
});

test.for([
  [{}, "n2"],
  [{ uid: "of-another" }, undefined],
])("a template's node is kept, unless it was copied from a pod (%o)", async ([metadata, expected]) => {
  const cluster = await setUp((spec, pod) => Object.assign(pod, { metadata, spec: { ...spec, nodeName: "n2" } }));
  await (await kubernetesProvider({ name: "k", provider }, cluster.dir)).start("a", {});
  expect((await pods()).map(({ spec }) => spec.nodeName)).toEqual([expected]);
});

test("a misspelt field is refused, and the pool's back-off outlasts its scheduler", async () => {
  const cluster = await withPool({}, ({ containers: [worker] }) =>
    Object.assign(worker.resources, { limts: { memory: "1Gi" } }),
  );
  const id = await cluster.submit(PLAIN);
  await expect.poll(() => cluster.ok("explain", id)).toContain('unknown field "spec.containers[0].resources.limts"');
  const pool = async () => (await cluster.json("pools")).pools[0];
  await expect.poll(async () => (await pool()).failedHosts).toBe(3);
  const { retryAt, problem } = await pool();
  await cluster.restart();
  expect([await pool(), await pods()]).toMatchObject([{ retryAt, problem }, []]);
});

const running = { running: {} };
test.for([
  [
    "container worker: InvalidImageName: no such name",
    { containerStatuses: [stateOf("worker", { waiting: { reason: "InvalidImageName", message: "no such name" } })] },
  ],
  [
    "init container prepare: Error: exit code 3",
    {
      phase: "Failed",
      initContainerStatuses: [stateOf("prepare", { terminated: { exitCode: 3, reason: "Error" } })],
      containerStatuses: [stateOf("worker", { waiting: { reason: "PodInitializing" } })],
    },
  ],
  [
    "Evicted: low on memory",
    {
      phase: "Failed",
      reason: "Evicted",
      message: "low on memory",
      containerStatuses: [stateOf("worker", { terminated: { exitCode: 137, reason: "ContainerStatusUnknown" } })],
    },
  ],
  [
    "container worker: Error: exit code 2",
    {
      phase: "Running",
      containerStatuses: [
        stateOf("a-sidecar", running),
        stateOf("worker", { terminated: { exitCode: 2, reason: "Error" } }),
      ],
    },
  ],
])("a pod that cannot start fails at once, with its reason: %s", async ([reason, status]) => {
  const cluster = await withPool({}, (spec) => {
    const like = (name) => structuredClone({ ...spec.containers[0], name });
    Object.assign(spec, { initContainers: [like("prepare")], containers: [spec.containers[0], like("a-sidecar")] });
  });
  const id = await cluster.submit(PLAIN);
  await setStatus((await nextPods(1))[0].metadata.name, status);
  await expect
    .poll(() => cluster.ok("explain", id))
    .toContain(`a host failed to start: its pod is ${status.phase ?? "Pending"}: ${reason}`);
});

test("a task whose pod is killed is told why, without waiting for the worker's timeout", async () => {
  const cluster = await (await setUp()).start({
    config: { workerTimeout: "10m", pools: [{ name: "default", provider }] },
  });
  const id = await cluster.submit({ tasks: [{ id: "t", script: `echo >> $T/ran; ${until("never")}` }] });
  const [pod] = await nextPods(1);
  const worker = runPod(cluster, pod);
  await expect.poll(() => cluster.lines("ran")).toHaveLength(1);
  await worker.stop("SIGKILL");
  await setStatus(pod.metadata.name, { phase: "Failed", reason: "Evicted", message: "low on disk" });
  await expect.poll(() => cluster.ok("explain", id)).toContain("was lost: its pod is Failed: Evicted: low on disk");
  expect((await cluster.status(id)).tasks[0].attempts[0].cause).toContain("Evicted: low on disk");
});

test("a gang gets its pods' addresses; a drain of their node lets it finish; a pod that is stuck is shown, and seldom listed", async () => {
  const cluster = await withPool({ idleTimeout: "1h" }, (spec) => Object.assign(spec, { nodeName: "node-1" }));
  await plane.kubectl(
    "create",
    "--filename",
    cluster.write("node.json", { apiVersion: "v1", kind: "Node", metadata: { name: "node-1" } }),
  );
  const id = await cluster.submit({
    tasks: [{ id: "g", array: 2, gang: true, script: `echo $ALLOT_PEERS >> $T/peers; ${until("go")}` }],
  });
  const workers = (await nextPods(2)).map((pod, index) => runPod(cluster, pod, `10.0.0.${index + 1}`));
  await expect.poll(() => cluster.lines("peers")).toHaveLength(2);
  expect(cluster.lines("peers")[0].split(",").sort()).toEqual(["10.0.0.1", "10.0.0.2"]);

  const drain = cluster.launch(plane.argv("drain", "node-1"));
  await expect
    .poll(async () => (await cluster.json("workers")).workers.map(({ state }) => state))
    .toEqual(Array(2).fill("WORKER_STATE_DRAINING"));
  cluster.write("go");
  expect(Object.values(outcomesOf(await cluster.finished(id)))).toEqual(Array(2).fill(["SUCCEEDED"]));
  await Promise.all(workers.map(({ ended }) => ended));
  await expect.poll(() => cluster.ok("pools", "default")).toMatch(/stopping.*its pod is Terminating/);
  await sleep(4_000);
  const before = await listCalls();
  await sleep(10_000);
  expect((await listCalls()) - before).toBeLessThan(5);

  await kubectl("delete", "pods", "--all", "--force");
  expect((await drain.ended).code, drain.stderr).toBe(0);
  await expect.poll(async () => (await cluster.json("pools", "default")).pools[0].hosts).toEqual([]);
});

test("a pool grows to 200 pods, and back to none", { timeout: 240_000 }, async () => {
  const cluster = await withPool({ maxHosts: 200, handlers: ["meet"] });
  let arrived = 0;
  const meet = async () => {
    for (arrived++; arrived < 200; ) await sleep(100);
  };
  const id = await cluster.submit({ tasks: [{ id: "t", handler: "meet", array: 200 }] });
  const workers = (await nextPods(200)).map((pod) => {
    const { ALLOT_SERVER: server, ALLOT_NAME: name, ALLOT_TOKEN: token } = variablesOf(pod);
    return startHandlerWorker({ server, name, token, slots: 1, handlers: { meet }, log: { info() {}, warn() {} } });
  });
  onTestFinished(() => Promise.all(workers.map((worker) => worker.abort())));
  expect((await cluster.finished(id)).job.counts.succeeded).toBe(200);
  await nextPods(0);
  await expect
    .poll(async () => (await cluster.json("pools")).pools[0])
    .toMatchObject({ leavingHosts: 0, runningHosts: 0, failedHosts: 0, lostHosts: 0 });
});
