import type { ConnectionOptions } from "../transport/connection.js";

/** `server` and `token` default to ALLOT_SERVER and ALLOT_TOKEN. */
export type ClientOptions = ConnectionOptions;

export function withEnvironment(options: ClientOptions): ConnectionOptions {
  const { ALLOT_SERVER, ALLOT_TOKEN } = process.env;
  return {
    ...options,
    server: options.server ?? (ALLOT_SERVER || undefined),
    token: options.token ?? ALLOT_TOKEN?.trim(),
  };
}
