import { parseAddress } from "../../base/address.js";
import { messageOf, quote } from "../../base/text.js";
import { minutes, seconds } from "../../base/time.js";
import { BOUNDS } from "../bounds.js";
import type { Problems } from "../problems.js";
import { checkLabels, checkResources } from "../resources.js";
import type { HostBounds, PoolConfig, ProviderConfig, ProviderKind } from "./host-pools.js";

type Field = Exclude<keyof ProviderConfig, "kind">;

const FIELDS: Record<ProviderKind, { required: Field[]; optional: Field[] }> = {
  static: { required: [], optional: [] },
  process: { required: [], optional: ["worker"] },
  command: { required: ["start", "stop", "list"], optional: [] },
  kubernetes: { required: ["podTemplate"], optional: ["namespace", "kubeconfig"] },
  slurm: { required: [], optional: ["timeLimitMs", "sbatchArgs", "worker"] },
};

export function checkPools(problems: Problems, pools: readonly PoolConfig[]): void {
  problems.checkAtMost([], pools.length, BOUNDS.pools);
  const names = new Set<string>();
  pools.forEach((pool, index) => {
    if (names.has(pool.name)) problems.add([index, "name"], `${quote(pool.name)} is given twice`);
    names.add(pool.name);
    checkPool(problems.within(index), pool);
  });
}

export function checkBounds(problems: Problems, { minHosts, maxHosts }: HostBounds): void {
  problems.checkAtMost(["maxHosts"], maxHosts, BOUNDS.hosts);
  if (minHosts > maxHosts) problems.add(["minHosts"], `${minHosts} is above maxHosts, which is ${maxHosts}`);
}

function checkPool(problems: Problems, pool: PoolConfig): void {
  const { name, provider, slotsPerHost, server } = pool;
  problems.checkName(["name"], name);
  if (name && provider.kind !== "static" && !/^[a-z0-9][a-z0-9-]{0,39}$/.test(name))
    problems.add(["name"], `${quote(name)} is not a name of at most 40 lower-case letters, digits and hyphens`);
  checkProvider(problems.within("provider"), provider);
  checkBounds(problems, pool);
  if (slotsPerHost < 1) problems.add(["slotsPerHost"], "must be at least 1");
  problems.checkAtMost(["slotsPerHost"], slotsPerHost, BOUNDS.workerSlots);
  problems.checkDuration(["targetTurnaround"], pool.targetTurnaroundMs, seconds(1));
  problems.checkDuration(["idleTimeout"], pool.idleTimeoutMs);
  problems.checkDuration(["bootTime"], pool.bootTimeMs);
  problems.checkDuration(["startTimeout"], pool.startTimeoutMs, Math.max(seconds(1), pool.bootTimeMs));
  checkLabels(problems.within("labels"), pool.labels);
  checkResources(problems.within("resources"), pool.resources);
  for (const [key, value] of Object.entries(pool.labels)) {
    if (/[,=]/.test(key) || /,[^,=]+=/.test(value)) problems.add(["labels", key], "would be read as two labels");
  }
  for (const key of Object.keys(pool.env)) {
    if (!/^[A-Za-z_]\w*$/.test(key)) problems.add(["env", key], "is not a variable's name");
  }
  try {
    if (server) server.split(",").forEach(parseAddress);
  } catch (error) {
    problems.add(["server"], messageOf(error));
  }
}

function checkProvider(problems: Problems, { kind, ...fields }: ProviderConfig): void {
  const { required, optional } = FIELDS[kind];
  for (const [field, value] of Object.entries(fields) as [Field, ProviderConfig[Field]][]) {
    const [path, isSet] = [[field.replace(/Ms$/, "")], typeof value === "number" || Boolean(value?.length)];
    if (!isSet && required.includes(field)) problems.add(path, `is required for the kind ${kind}`);
    if (isSet && ![...required, ...optional].includes(field)) problems.add(path, `is not for the kind ${kind}`);
  }
  problems.checkDuration(["timeLimit"], fields.timeLimitMs, minutes(1));
  if ((fields.timeLimitMs ?? 0) % minutes(1) !== 0) problems.add(["timeLimit"], "must be whole minutes");
}
