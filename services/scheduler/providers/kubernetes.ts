import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { V1EnvVar, V1OwnerReference, V1Pod, V1PodList, V1ServiceAccount } from "@kubernetes/client-node";
import { parse } from "yaml";
import { messageOf } from "../../../lib/base/text.js";
import { minutes, seconds } from "../../../lib/base/time.js";
import { FileError } from "../../../lib/files/file-error.js";
import { readTextFile } from "../../../lib/files/text-file.js";
import type { ListedHost, PoolConfig } from "../../../lib/model/config/host-pools.js";
import { KubernetesApi, KubernetesError } from "./kubernetes-api.js";
import { describePod } from "./pod-status.js";
import type { Provider, Variables } from "./provider.js";

const POOL_LABEL = "allot/pool";
const PODS_A_PAGE = "500";
const WATCH_MS = minutes(5);
const OWNER_KEPT_MS = seconds(10);
/** A template may have been copied from a pod that exists. */
const SERVERS_OWN = [
  "generateName",
  "namespace",
  "uid",
  "resourceVersion",
  "creationTimestamp",
  "managedFields",
  "ownerReferences",
  "finalizers",
];

export async function kubernetesProvider({ name, provider }: PoolConfig, folder: string): Promise<Provider> {
  const template = await readTemplate(resolve(folder, provider.podTemplate));
  const kubeconfig = provider.kubeconfig && resolve(folder, provider.kubeconfig);
  return new Pods(name, template, new KubernetesApi(kubeconfig, provider.namespace || template.metadata?.namespace));
}

async function readTemplate(path: string): Promise<V1Pod> {
  const text = await readTextFile(path);
  try {
    const pod: V1Pod | null = parse(text, { merge: true });
    if (pod?.kind !== "Pod" || !pod.spec?.containers?.[0]) throw new Error("expected a Pod with a container");
    return pod;
  } catch (error) {
    throw new FileError(`${path}: ${messageOf(error).split("\n")[0]}`);
  }
}

class Pods implements Provider {
  private owner?: { references: Promise<V1OwnerReference[]>; until: number };

  constructor(
    private readonly pool: string,
    private readonly template: V1Pod,
    private readonly api: KubernetesApi,
  ) {}

  async start(name: string, variables: Variables): Promise<void> {
    const { metadata = {}, spec } = this.template;
    const [worker, ...others] = spec?.containers ?? [];
    const body: V1Pod = {
      ...this.template,
      metadata: {
        ...Object.fromEntries(Object.entries(metadata).filter(([field]) => !SERVERS_OWN.includes(field))),
        name,
        labels: { ...metadata.labels, [POOL_LABEL]: this.pool },
        ownerReferences: await this.owners(),
      },
      spec: {
        ...spec,
        // In a copy, that is where its original happened to run.
        nodeName: metadata.uid ? undefined : spec?.nodeName,
        restartPolicy: "Never",
        containers: [{ name: "worker", ...worker, env: envOf(worker?.env, variables) }, ...others],
      },
    };
    // If it exists, an earlier try got through.
    await this.api
      .call("pods", { method: "POST", query: { fieldValidation: "Strict" }, body })
      .catch(unless("AlreadyExists"));
  }

  async stop(name: string): Promise<void> {
    await this.api.call(`pods/${name}`, { method: "DELETE" }).catch(unless("NotFound"));
  }

  async list(): Promise<ListedHost[]> {
    const hosts: ListedHost[] = [];
    let next = "";
    do {
      const page = await this.api.call<V1PodList & { metadata: { continue?: string } }>("pods", {
        query: { ...this.selector, limit: PODS_A_PAGE, continue: next },
      });
      hosts.push(...page.items.map(describePod));
      next = page.metadata.continue ?? "";
    } while (next);
    return hosts;
  }

  /** Without the right to watch, changes are only noticed later. */
  async watch(onChange: () => void, ended: AbortSignal): Promise<void> {
    while (!ended.aborted) {
      let pauseMs = seconds(1);
      await this.watchOnce(onChange, ended).catch((error) => {
        pauseMs = error instanceof KubernetesError && error.code === 403 ? WATCH_MS : seconds(5);
      });
      await sleep(pauseMs, undefined, { signal: ended }).catch(() => {});
    }
  }

  private async watchOnce(onChange: () => void, signal: AbortSignal): Promise<void> {
    const query = { ...this.selector, watch: "true", timeoutSeconds: String(WATCH_MS / 1_000) };
    const events = await this.api.open("pods", { query, signal });
    events.setTimeout(2 * WATCH_MS, () => events.destroy());
    for await (const _ of events) onChange();
  }

  private get selector(): Record<string, string> {
    return { labelSelector: `${POOL_LABEL}=${this.pool}` };
  }

  /** `kubectl drain` refuses a pod that has no controller. Every namespace has this account, and it controls nothing. */
  private owners(): Promise<V1OwnerReference[]> {
    const [kind, name] = ["ServiceAccount", "default"];
    const asOwner = ({ metadata }: V1ServiceAccount) => [
      { apiVersion: "v1", kind, name, uid: metadata?.uid ?? "", controller: true },
    ];
    if (!this.owner || performance.now() > this.owner.until) {
      const references = this.api.call<V1ServiceAccount>(`serviceaccounts/${name}`).then(asOwner, () => []);
      this.owner = { references, until: performance.now() + OWNER_KEPT_MS };
    }
    return this.owner.references;
  }
}

function envOf(own: readonly V1EnvVar[] = [], variables: Variables): V1EnvVar[] {
  const env: V1EnvVar[] = [
    ...own.filter((it) => !Object.hasOwn(variables, it.name)),
    // Kubernetes expands $(NAME) in a value.
    ...Object.entries(variables).map(([name, value]) => ({ name, value: value.split("$").join("$$") })),
  ];
  // No DNS knows a pod's host name, so the other tasks of a gang need its IP.
  const address = { name: "ALLOT_ADDRESS", valueFrom: { fieldRef: { fieldPath: "status.podIP" } } };
  return env.some(({ name }) => name === address.name) ? env : [...env, address];
}

function unless(harmless: string): (error: unknown) => void {
  return (error) => {
    if (!(error instanceof KubernetesError && error.reason === harmless)) throw error;
  };
}
