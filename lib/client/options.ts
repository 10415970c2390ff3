import type { ConnectionOptions } from "../transport/connection.js";
import { tokenFromEnvironment } from "./token.js";

/** `server` and `token` default to ALLOT_SERVER and ALLOT_TOKEN. */
export type ClientOptions = ConnectionOptions;

export function withEnvironment(options: ClientOptions): ConnectionOptions {
  const { ALLOT_SERVER } = process.env;
  return {
    ...options,
    server: options.server ?? (ALLOT_SERVER || undefined),
    token: options.token ?? tokenFromEnvironment(),
  };
}
