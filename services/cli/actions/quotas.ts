import { definedOnly } from "../../../lib/base/collections.js";
import { Refusal } from "../../../lib/base/refusal.js";
import { noSuchClass } from "../../../lib/model/config/check-settings.js";
import { formatHeld, type Quota, SHARED_BOUND_NAMES } from "../../../lib/model/config/quota.js";
import { AdminService, ListQuotasResponseSchema } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { UsageError } from "../common/failure.js";
import type { ClientFlags } from "../common/flags.js";
import { printTable } from "../display/table.js";
import { connected, printJson } from "./session.js";
import { currentSettings, update } from "./settings.js";

export async function show(flags: ClientFlags, className?: string): Promise<void> {
  if (className !== undefined) await quotasWith(flags, className);
  const response = await connected(flags, (connection) => connection.call(AdminService.method.listQuotas, {}));
  const quotas = response.quotas.filter((it) => it.className === (className ?? it.className));
  if (flags.json) return printJson(ListQuotasResponseSchema, { ...response, quotas });
  const rows = [...new Set(quotas.map((it) => it.className))].map((name) => [
    name,
    ...SHARED_BOUND_NAMES.map((bound) => {
      const quota = quotas.find((it) => it.className === name && it.bound === bound);
      if (!quota) return "";
      return `${formatHeld(bound, quota.held)} of ${formatHeld(bound, quota.most)}${quota.isSet ? " (set)" : ""}`;
    }),
  ]);
  printTable([["CLASS", "TASKS", "REQUESTORS", "SCHEDULES", "STORED"], ...rows]);
}

export async function set(flags: ClientFlags & Quota & { stored?: number }, className: string): Promise<void> {
  const { tasks, requestors, schedules, stored: storedBytes } = flags;
  const change = definedOnly({ tasks, requestors, schedules, storedBytes });
  if (Object.keys(change).length === 0) throw new UsageError("give --tasks, --requestors, --schedules or --stored");
  const quotas = await quotasWith(flags, className);
  await update(flags, { quotas: quotas.set(className, { ...quotas.get(className), ...change }) });
}

export async function remove(flags: ClientFlags, className: string): Promise<void> {
  const quotas = await quotasWith(flags, className);
  quotas.delete(className);
  await update(flags, { quotas });
}

/** They are one setting, so those of the other classes are sent back as they were. */
async function quotasWith(flags: ClientFlags, className: string): Promise<Map<string, Quota>> {
  const { quotas, percents } = await currentSettings(flags);
  if (percents.has(className) || quotas.has(className)) return new Map(quotas);
  throw new Refusal("NOT_FOUND", noSuchClass(className, percents));
}
