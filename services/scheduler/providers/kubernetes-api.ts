// Calls to the API server. The official client only reads the kubeconfig: its models drop the fields that they do not know.

import { once } from "node:events";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest, type RequestOptions } from "node:https";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { KubeConfig, type V1Status } from "@kubernetes/client-node";
import { unlessItFails } from "../../../lib/base/refusal.js";
import { seconds } from "../../../lib/base/time.js";

const TRIES = 4;
const ANSWER_MS = seconds(30);
const LONGEST_PAUSE_MS = seconds(30);

export class KubernetesError extends Error {
  constructor(
    readonly code: number,
    /** Such as AlreadyExists. */
    readonly reason = "",
    message = "",
  ) {
    super(`Kubernetes answered ${code}${message && `: ${message}`}`);
  }
}

interface Call {
  method?: string;
  query?: Record<string, string>;
  body?: object;
  signal?: AbortSignal;
}

/** The core API of one namespace. */
export class KubernetesApi {
  private config?: KubeConfig;

  constructor(
    private readonly kubeconfig: string,
    private readonly namespace: string | undefined,
  ) {}

  async call<Result>(path: string, call: Call = {}): Promise<Result> {
    return JSON.parse(await text(await this.open(path, call)));
  }

  /** Resolves once the server has agreed. */
  async open(path: string, call: Call): Promise<IncomingMessage> {
    for (let tries = 1; ; tries++) {
      const response = await this.send(path, call);
      const { statusCode: code = 0, headers } = response;
      if (code < 300) return response;
      const body = await text(response);
      const status: V1Status = unlessItFails(() => JSON.parse(body)) ?? {};
      // The token may have been replaced on disk since it was read.
      if (code === 401) this.config = undefined;
      // Pods that are made at once can meet in the update of a quota.
      const mayPass = code === 401 || code === 429 || status.reason === "Conflict";
      if (tries === TRIES || !mayPass) throw new KubernetesError(code, status.reason, status.message);
      const pauseMs = code === 429 ? seconds(Number(headers["retry-after"]) || 1) : 100 * tries * Math.random();
      await sleep(Math.min(pauseMs, LONGEST_PAUSE_MS), undefined, { ref: false });
    }
  }

  private async send(
    path: string,
    { method = "GET", query, body, signal = AbortSignal.timeout(ANSWER_MS) }: Call,
  ): Promise<IncomingMessage> {
    this.config ??= loadConfig(this.kubeconfig);
    const { config } = this;
    const namespace = this.namespace || config.getContextObject(config.getCurrentContext())?.namespace || "default";
    const server = config.getCurrentCluster()?.server.replace(/\/+$/, "");
    if (!server) throw new Error("the kubeconfig names no cluster");
    const url = `${server}/api/v1/namespaces/${encodeURIComponent(namespace)}/${path}?${new URLSearchParams(query)}`;
    const options: RequestOptions = { method, signal, headers: { "content-type": "application/json" } };
    await config.applyToHTTPSOptions(options);
    const request = (url.startsWith("http:") ? httpRequest : httpsRequest)(url, options);
    const [response] = await once(request.end(body && JSON.stringify(body)), "response");
    request.on("error", () => {});
    return response;
  }
}

function loadConfig(path: string): KubeConfig {
  const config = new KubeConfig();
  if (path) config.loadFromFile(path);
  else config.loadFromDefault();
  return config;
}
