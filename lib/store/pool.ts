import pg from "pg";
import { messageOf } from "../base/text.js";
import { type Target, withAdvice } from "./database-url.js";

/** A pooler keeps these for each of its clients. */
const FORMATS = ["set datestyle = 'ISO, MDY'", "set timezone = 'UTC'", "set standard_conforming_strings = on"];

/**
 * Through a pooler these would stay behind for other clients, and miss our own next transaction.
 * Allot limits its queries itself. A limit that the role sets would fail a whole commit for one large job in it.
 */
export const OWN_SETTINGS: Readonly<Record<string, string>> = {
  statement_timeout: "0",
  lock_timeout: "0",
  transaction_timeout: "0",
  idle_session_timeout: "0",
  idle_in_transaction_session_timeout: "0",
  default_transaction_isolation: "read committed",
  extra_float_digits: "1",
  array_nulls: "on",
};

/** The ways to one database, and which of them worked last. Pools share it. */
export class Route {
  private place = 0;

  constructor(readonly targets: readonly Target[]) {}

  get current(): Target {
    return this.targets[this.place % this.targets.length] as Target;
  }

  passOver(target: Target): void {
    if (target === this.current) this.place++;
  }
}

const directClients = new WeakSet<pg.ClientBase>();

/** Whether no pooler is in between. */
export function isDirect(client: pg.ClientBase): boolean {
  return directClients.has(client);
}

/** A new connection tries each target in turn. */
export function poolOf(route: Route, config: pg.PoolConfig): pg.Pool {
  class Client extends pg.Client {
    constructor() {
      const { isAnyName, ssl, ...target } = route.current;
      super({
        ...config,
        ...target,
        ssl: isAnyName ? { ...(ssl as object), checkServerIdentity: () => undefined } : ssl,
      });
    }
  }
  const onConnect = (client: pg.ClientBase): Promise<void> => setUp(client.on("error", ignore), route.current);
  const pool = new pg.Pool({ ...config, Client, onConnect }).on("error", ignore);
  const connectOnce = pool.connect.bind(pool) as () => Promise<pg.PoolClient>;
  return Object.assign(pool, { connect: () => connectToAny(route, connectOnce) });
}

async function connectToAny(route: Route, connectOnce: () => Promise<pg.PoolClient>): Promise<pg.PoolClient> {
  const causes = new Set<string>();
  for (const _ of route.targets) {
    const target = route.current;
    try {
      return await connectOnce();
    } catch (error) {
      // The pool is busy or closed, which is no fault of the target's.
      if (/timeout exceeded when trying|after calling end/.test(messageOf(error))) throw error;
      causes.add((route.targets.length > 1 ? `${target.host}:${target.port}: ` : "") + withAdvice(messageOf(error)));
      route.passOver(target);
    }
  }
  throw new Error([...causes].join("; and "));
}

async function setUp(client: pg.ClientBase, { mustBePrimary }: Target): Promise<void> {
  const ask = "select pg_backend_pid() as pid, current_setting('transaction_read_only') = 'on' as is_read_only";
  const [{ pid, is_read_only }] = (await client.query(ask)).rows;
  if (mustBePrimary && is_read_only) throw new Error("it takes no writes");
  await client.query(FORMATS.join(";"));
  // A pooler makes up the process id that it greets a client with.
  if (!("processID" in client) || client.processID !== pid) return;
  directClients.add(client);
  await client.query(
    "select set_config(key, value, false) from json_each_text($1) where current_setting(key, true) <> value",
    [OWN_SETTINGS],
  );
}

/** The query that meets a broken connection reports it; unheard, the event would end the process. */
function ignore(): void {}
