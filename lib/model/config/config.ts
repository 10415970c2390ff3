import { quote } from "../../base/text.js";
import { seconds } from "../../base/time.js";
import type { Problems } from "../problems.js";
import { checkPools } from "./check-host-pools.js";
import { checkSettings } from "./check-settings.js";
import type { PoolConfig } from "./host-pools.js";
import { checkIssuers, type Issuer } from "./issuer.js";
import type { Settings } from "./settings.js";
import { checkStorage, type StorageConfig } from "./storage.js";
import { checkToken, type Token } from "./token.js";
import { checkWebhooks, type Webhook } from "./webhook.js";

export interface WorkerTimeouts {
  workerTimeoutMs: number;
  acknowledgeTimeoutMs: number;
}

/** The fields are described in proto/allot/v1/config.proto. */
export interface Config extends WorkerTimeouts {
  settings: Partial<Settings>;
  tokens: readonly Token[];
  issuers: readonly Issuer[];
  secretsKeyFile: string;
  webhooks: readonly Webhook[];
  dashboardUrl: string;
  submitRate: number;
  pools: readonly PoolConfig[];
  /** Where the commands of providers run. */
  folder: string;
  tls?: { cert: string; key: string };
  storage?: StorageConfig;
}

export const DEFAULT_CONFIG: Config = {
  settings: {},
  tokens: [],
  issuers: [],
  secretsKeyFile: "",
  webhooks: [],
  dashboardUrl: "",
  submitRate: 10_000,
  pools: [],
  folder: ".",
  workerTimeoutMs: seconds(15),
  acknowledgeTimeoutMs: seconds(10),
};

export function checkConfig(problems: Problems, config: Config): void {
  checkSettings(problems.within("settings"), config.settings);
  if (config.submitRate < 1) problems.add(["submitRate"], "must be at least 1");
  checkPools(problems.within("pools"), config.pools);
  if (config.storage) checkStorage(problems.within("storage"), config.storage);
  problems.checkDuration(["workerTimeout"], config.workerTimeoutMs, seconds(1));
  problems.checkDuration(["acknowledgeTimeout"], config.acknowledgeTimeoutMs, seconds(1));
  for (const field of ["cert", "key"] as const) {
    if (config.tls?.[field] === "") problems.add(["tls", field], "is required");
  }
  checkWebhooks(problems.within("webhooks"), config.webhooks);
  if (config.dashboardUrl) problems.checkWebAddress(["dashboardUrl"], config.dashboardUrl);
  checkIssuers(problems.within("issuers"), config.issuers);
  const byHash = new Map<string, Token>();
  config.tokens.forEach((token, index) => {
    const twin = byHash.get(token.sha256);
    if (twin) problems.add(["tokens", index, "sha256"], `is the same as that of ${quote(twin.name)}`);
    else byHash.set(token.sha256, token);
    checkToken(problems.within("tokens", index), token);
  });
}

/** Whether a caller without a token is an admin. */
export function isOpen({ tokens, issuers }: Pick<Config, "tokens" | "issuers">): boolean {
  return tokens.length + issuers.length === 0;
}
