import pg from "pg";

/** Allot limits its queries itself. A limit that the role sets would fail a whole commit for one large job in it. */
const NO_TIME_LIMITS = "set statement_timeout = 0; set lock_timeout = 0";

export function poolOf(config: pg.PoolConfig): pg.Pool {
  const onConnect = (client: pg.ClientBase): Promise<unknown> => client.on("error", ignore).query(NO_TIME_LIMITS);
  return new pg.Pool({ ...config, onConnect }).on("error", ignore);
}

/** The query that meets a broken connection reports it; unheard, the event would end the process. */
function ignore(): void {}
