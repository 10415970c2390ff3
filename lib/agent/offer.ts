import { availableParallelism, hostname, totalmem } from "node:os";
import { quote } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import type { Hello } from "../model/farm/worker.js";
import { type Counts, DEFAULT_POOL, type Labels } from "../model/resources.js";

/** Machines of one model differ by a few pages, and should count as alike. */
const MEMORY_STEP = 2 ** 28;

export interface OfferOptions {
  /** The host name by default, numbered if it is taken. */
  name?: string;
  /** The number of cores by default. */
  slots?: number;
  /** In bytes. By default that of the machine, or of the container that it runs in. */
  memory?: number;
  pool?: string;
  labels?: Labels;
  /** An amount, which has the ids 0, 1 and so on, or a list of ids. */
  resources?: Readonly<Record<string, number | readonly string[]>>;
  /** Where the other tasks of a gang reach it. The host name by default. */
  address?: string;
  /** It takes no task that is expected to end later than this after its start, and then leaves. */
  timeLimitMs?: number;
  /** It leaves once it has had no scheduler for this long, and runs nothing. */
  giveUpAfterMs?: number;
}

export type Offer = Pick<
  Hello,
  "name" | "mayRename" | "slots" | "memory" | "pool" | "labels" | "resources" | "address"
>;

export function offerOf(options: OfferOptions): Offer {
  const { name, slots = availableParallelism(), memory = detectMemory(), pool = DEFAULT_POOL, labels = {} } = options;
  const amounts = Object.entries(options.resources ?? {}).map(
    ([key, it]) => [key, typeof it === "number" ? it : new Set(it).size] as const,
  );
  for (const [what, amount] of [["slots", slots], ["memory", memory], ...amounts] as const) {
    const most = what === "memory" ? Number.MAX_SAFE_INTEGER : 2 ** 32 - 1;
    if (!Number.isInteger(amount) || amount < 0 || amount > most)
      throw new RangeError(
        `${quote(what)} must be a whole number${what === "memory" ? " of bytes" : ""} from 0, not ${amount}`,
      );
  }
  const resources = Object.fromEntries(amounts);
  return {
    name: name ?? hostname(),
    mayRename: !name,
    slots,
    memory,
    pool,
    labels,
    resources,
    address: options.address ?? hostname(),
  };
}

function detectMemory(): number {
  const bytes = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
  return bytes - (bytes > 4 * MEMORY_STEP ? bytes % MEMORY_STEP : 0);
}

/** By resource. Each that has ids is there, if only with none, so that a task can be kept off those of others. */
export type ResourceIds = Record<string, string[]>;

interface SharedId {
  name: string;
  unit: number;
  id: string;
}

/** The scheduler only counts resources. Which ones a task gets is decided here. */
export class IdDispenser {
  private readonly free = new Map<string, string[]>();
  /** One for each attempt that holds a fraction. */
  private readonly shared: SharedId[] = [];

  constructor(resources: OfferOptions["resources"] = {}) {
    for (const [name, it] of Object.entries(resources)) {
      if (typeof it !== "number") this.free.set(name, [...new Set(it)]);
      else if (it <= BOUNDS.resourceIds)
        this.free.set(
          name,
          Array.from({ length: it }, (_, id) => String(id)),
        );
    }
  }

  /** `sharedUnits` has the scheduler's number for each unit of which a fraction is wanted. */
  take(wanted: Counts = {}, sharedUnits: Counts = {}): ResourceIds {
    if (this.free.size === 0) return {};
    const sharedOf = (name: string): SharedId | undefined =>
      this.shared.find((it) => it.name === name && it.unit === sharedUnits[name]);
    const amountOf = (name: string): number => {
      if (Object.hasOwn(sharedUnits, name)) return sharedOf(name) ? 0 : 1;
      return Object.hasOwn(wanted, name) ? (wanted[name] ?? 0) : 0;
    };
    const short = [...this.free].find(([name, ids]) => ids.length < amountOf(name));
    if (short) throw new Error(`its ${short[0]} are still held by tasks that are stopping`);
    const taken = Object.fromEntries([...this.free].map(([name, ids]) => [name, ids.splice(0, amountOf(name))]));
    for (const [name, unit] of Object.entries(sharedUnits)) {
      const id = sharedOf(name)?.id ?? taken[name]?.[0];
      if (id === undefined) continue;
      taken[name] = [id];
      this.shared.push({ name, unit, id });
    }
    return taken;
  }

  giveBack(taken: ResourceIds): void {
    for (const [name, ids] of Object.entries(taken)) {
      const isIt = (it: SharedId): boolean => it.name === name && it.id === ids[0];
      if (this.shared.some(isIt)) this.shared.splice(this.shared.findIndex(isIt), 1);
      if (!this.shared.some(isIt)) this.free.get(name)?.push(...ids);
    }
  }
}
