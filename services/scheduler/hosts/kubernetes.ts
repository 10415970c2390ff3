import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import {
  ApiException,
  type ConfigurationOptions,
  CoreV1Api,
  KubeConfig,
  Observable,
  type V1Pod,
} from "@kubernetes/client-node";
import { parse } from "yaml";
import { messageOf } from "../../../lib/base/text.js";
import { seconds } from "../../../lib/base/time.js";
import { FileError } from "../../../lib/files/file-error.js";
import { readTextFile } from "../../../lib/files/text-file.js";
import type { ListedHost, PoolConfig } from "../../../lib/model/config/host-pools.js";
import type { Provider, Variables } from "./provider.js";

const POOL_LABEL = "allot/pool";
const PODS_A_PAGE = 500;
const TRIES = 4;
const LONGEST_PAUSE_MS = seconds(30);

/** The client would otherwise wait for ever. */
const WITH_TIMEOUT: ConfigurationOptions = {
  middlewareMergeStrategy: "append",
  middleware: [
    {
      pre(request) {
        request.setSignal(AbortSignal.timeout(seconds(30)));
        return new Observable(Promise.resolve(request));
      },
      post: (response) => new Observable(Promise.resolve(response)),
    },
  ],
};

export async function kubernetesProvider(pool: PoolConfig, folder: string): Promise<Provider> {
  const { podTemplate, kubeconfig } = pool.provider;
  return new Pods(pool, await readTemplate(resolve(folder, podTemplate)), kubeconfig && resolve(folder, kubeconfig));
}

async function readTemplate(path: string): Promise<V1Pod> {
  const text = await readTextFile(path);
  try {
    const pod: V1Pod | null = parse(text);
    if (pod?.kind !== "Pod" || !pod.spec?.containers?.[0]) throw new Error("expected a Pod with a container");
    return pod;
  } catch (error) {
    throw new FileError(`${path}: ${messageOf(error).split("\n")[0]}`);
  }
}

class Pods implements Provider {
  private client?: { api: CoreV1Api; namespace: string };

  constructor(
    private readonly pool: PoolConfig,
    private readonly template: V1Pod,
    private readonly kubeconfig: string,
  ) {}

  async start(name: string, variables: Variables): Promise<void> {
    const { metadata, spec } = this.template;
    const [worker, ...others] = spec?.containers ?? [];
    const env = [
      ...(worker?.env ?? []).filter((it) => !Object.hasOwn(variables, it.name)),
      // Kubernetes expands $(NAME) in a value.
      ...Object.entries(variables).map(([key, value]) => ({ name: key, value: value.split("$").join("$$") })),
    ];
    const pod: V1Pod = {
      ...this.template,
      metadata: {
        annotations: metadata?.annotations,
        name,
        labels: { ...metadata?.labels, [POOL_LABEL]: this.pool.name },
      },
      spec: { ...spec, restartPolicy: "Never", containers: [{ name: "worker", ...worker, env }, ...others] },
    };
    // A conflict means that an earlier try got through.
    await this.call((api, namespace) => api.createNamespacedPod({ namespace, body: pod }, WITH_TIMEOUT), 409);
  }

  async stop(name: string): Promise<void> {
    await this.call((api, namespace) => api.deleteNamespacedPod({ namespace, name }, WITH_TIMEOUT), 404);
  }

  async list(): Promise<ListedHost[]> {
    const hosts: ListedHost[] = [];
    const query = { labelSelector: `${POOL_LABEL}=${this.pool.name}`, limit: PODS_A_PAGE };
    let _continue: string | undefined;
    do {
      const page = await this.call((api, namespace) =>
        api.listNamespacedPod({ namespace, ...query, _continue }, WITH_TIMEOUT),
      );
      hosts.push(...(page?.items ?? []).map(describePod));
      _continue = page?.metadata?._continue;
    } while (_continue);
    return hosts;
  }

  private async call<Result>(
    request: (api: CoreV1Api, namespace: string) => Promise<Result>,
    harmless?: number,
  ): Promise<Result | undefined> {
    for (let tries = 1; ; tries++) {
      this.client ??= this.connect();
      try {
        return await request(this.client.api, this.client.namespace);
      } catch (error) {
        if (!(error instanceof ApiException)) throw error;
        if (error.code === harmless) return undefined;
        // The token may have been replaced on disk since it was read.
        if (error.code === 401) this.client = undefined;
        if (tries === TRIES || ![401, 429].includes(error.code)) throw new Error(describeRefusal(error));
        const pauseMs = error.code === 429 ? seconds(Number(error.headers["retry-after"]) || 1) : 0;
        await sleep(Math.min(pauseMs, LONGEST_PAUSE_MS), undefined, { ref: false });
      }
    }
  }

  private connect(): { api: CoreV1Api; namespace: string } {
    const config = new KubeConfig();
    if (this.kubeconfig) config.loadFromFile(this.kubeconfig);
    else config.loadFromDefault();
    const ofContext = config.getContextObject(config.getCurrentContext())?.namespace;
    const namespace = this.pool.provider.namespace || this.template.metadata?.namespace || ofContext || "default";
    return { api: config.makeApiClient(CoreV1Api), namespace };
  }
}

function describePod({ metadata, status }: V1Pod): ListedHost {
  const { waiting, terminated } = status?.containerStatuses?.find((it) => !it.state?.running)?.state ?? {};
  const unmet = status?.conditions?.find((it) => it.status === "False");
  const { reason, message } = terminated ?? waiting ?? unmet ?? status ?? {};
  const exit = terminated && `exit code ${terminated.exitCode}`;
  return {
    name: metadata?.name ?? "",
    hasEnded: status?.phase === "Succeeded" || status?.phase === "Failed",
    detail: [`its pod is ${status?.phase ?? "Pending"}`, reason, exit, message].filter(Boolean).join(": "),
  };
}

function describeRefusal({ code, body }: ApiException<unknown>): string {
  try {
    return `Kubernetes answered ${code}: ${(typeof body === "string" ? JSON.parse(body) : body).message}`;
  } catch {
    return `Kubernetes answered ${code}`;
  }
}
