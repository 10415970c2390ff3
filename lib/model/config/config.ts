import { quote } from "../../base/text.js";
import { seconds } from "../../base/time.js";
import { checkPattern } from "../pattern.js";
import type { Problems } from "../problems.js";
import { checkPools } from "./check-host-pools.js";
import { checkSettings } from "./check-settings.js";
import type { PoolConfig } from "./host-pools.js";
import { ROLES, type Role } from "./role.js";
import type { Settings } from "./settings.js";
import { checkStorage, type StorageConfig } from "./storage.js";

export interface Token {
  name: string;
  role: Role | undefined;
  sha256: string;
  requestors: readonly string[];
}

export interface WorkerTimeouts {
  workerTimeoutMs: number;
  acknowledgeTimeoutMs: number;
}

/** The fields are described in proto/allot/v1/config.proto. */
export interface Config extends WorkerTimeouts {
  settings: Partial<Settings>;
  tokens: readonly Token[];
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
  const byHash = new Map<string, Token>();
  config.tokens.forEach((token, index) => {
    const twin = byHash.get(token.sha256);
    if (twin) problems.add(["tokens", index, "sha256"], `is the same as that of ${quote(twin.name)}`);
    else byHash.set(token.sha256, token);
    checkToken(problems.within("tokens", index), token);
  });
}

export function checkToken(problems: Problems, token: Token): void {
  problems.checkName(["name"], token.name);
  if (!token.role) problems.add(["role"], `is required: one of ${ROLES.join(", ")}`);
  if (!/^[0-9a-f]{64}$/.test(token.sha256)) {
    problems.add(["sha256"], "must be 64 hex digits, as `allot token new` prints them");
  }
  if (token.role === "submitter" && token.requestors.length === 0) {
    problems.add(["requestors"], "a submitter needs at least one pattern for the requestors that it may use");
  }
  if (token.role && token.role !== "submitter" && token.requestors.length > 0) {
    problems.add(["requestors"], `only a submitter is limited to requestors; this token's role is ${token.role}`);
  }
  for (const [index, pattern] of token.requestors.entries()) checkPattern(problems, ["requestors", index], pattern);
}
