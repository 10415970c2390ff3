import { definedOnly } from "../../base/collections.js";
import { Refusal } from "../../base/refusal.js";
import { quote } from "../../base/text.js";
import { noSuchClass } from "./check-settings.js";
import type { PoolSettings, RequestorRule, Settings } from "./settings.js";
import { DEFAULT_SETTINGS, splitRules } from "./settings.js";
export const CLASS_ACTIONS = ["add", "set", "pause", "resume", "remove"] as const;

/** Described in proto/allot/v1/admin_service.proto. */
export interface ClassChange {
  name: string;
  action: (typeof CLASS_ACTIONS)[number];
  percent?: number;
  parent?: string;
  requestors: readonly string[];
}

/** The settings that a change to one class replaces. They have yet to be checked. */
export function settingsForClass(settings: Settings, change: ClassChange): Partial<Settings> {
  const { name, action, percent, parent, requestors } = change;
  if (action === "add" && settings.percents.has(name))
    throw new Refusal("ALREADY_EXISTS", `there is a class ${quote(name)} already; change it with "class set"`);
  const missing = [action === "add" ? undefined : name, parent || undefined].find(
    (it) => it !== undefined && !settings.percents.has(it),
  );
  if (missing !== undefined) throw new Refusal("NOT_FOUND", noSuchClass(missing, settings.percents));
  const hasValues = percent !== undefined || parent !== undefined || requestors.length > 0;
  if (action === "add" && percent === undefined) throw new Refusal("INVALID_ARGUMENT", "a new class needs a percent");
  if (hasValues !== (action === "add" || action === "set"))
    throw new Refusal(
      "INVALID_ARGUMENT",
      `to ${action} a class, give ${hasValues ? "no" : "a"} percent, parent or requestor`,
    );

  const othersPaused = settings.paused.filter((it) => it !== name);
  if (action === "pause") return { paused: [...othersPaused, name] };
  if (action === "resume") return { paused: othersPaused };
  if (action === "remove") return withoutClass(settings, name);
  return definedOnly({
    percents: percent === undefined ? undefined : new Map(settings.percents).set(name, percent),
    parents: parent
      ? new Map(settings.parents).set(name, parent)
      : parent === ""
        ? without(settings.parents, name)
        : undefined,
    requestors: requestors.length > 0 ? withRules(settings.requestors, name, requestors) : undefined,
  });
}

/** They go first, or a rule that takes everything would hide them. The names of the other classes still match. */
function withRules(rules: Settings["requestors"], className: string, patterns: readonly string[]): RequestorRule[] {
  const others = rules.length > 0 ? rules : DEFAULT_SETTINGS.requestors;
  const { own, builtIn } = splitRules(others);
  return [
    ...patterns.map((pattern) => ({ pattern, className })),
    ...own.filter(({ pattern }) => !patterns.includes(pattern)),
    ...builtIn,
  ];
}

function withoutClass(settings: Settings, name: string): Partial<Settings> {
  const children = [...settings.parents].filter(([, parent]) => parent === name).map(([child]) => quote(child));
  if (children.length > 0)
    throw new Refusal(
      "FAILED_PRECONDITION",
      `remove or move the classes under ${quote(name)} first: ${children.join(", ")}`,
    );
  const { own, builtIn } = splitRules(settings.requestors);
  // A pool's own table is never emptied, since the general one would then take its place.
  const trim = (table?: Settings["percents"]): Settings["percents"] | undefined =>
    table && [...without(table, name).values()].some((percent) => percent > 0) ? without(table, name) : table;
  const pools = [...settings.pools].map(([pool, own]): [string, Partial<PoolSettings>] => [
    pool,
    definedOnly({ ...own, percents: trim(own.percents), ceilings: trim(own.ceilings) }),
  ]);
  return {
    percents: without(settings.percents, name),
    requestors: [...own.filter((rule) => rule.className !== name), ...builtIn],
    ceilings: without(settings.ceilings, name),
    orders: without(settings.orders, name),
    quotas: without(settings.quotas, name),
    classTimeoutsMs: without(settings.classTimeoutsMs, name),
    pools: new Map(pools),
  };
}

function without<Value>(table: ReadonlyMap<string, Value>, name: string): Map<string, Value> {
  return new Map([...table].filter(([key]) => key !== name));
}
