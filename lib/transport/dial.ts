import dns from "node:dns";
import { isIP } from "node:net";
import { checkServerIdentity } from "node:tls";
import { type ChannelCredentials, Client, credentials } from "@grpc/grpc-js";
import { type Address, formatAddress, isLoopback } from "../base/address.js";
import { compareText } from "../base/text.js";
import { seconds } from "../base/time.js";
import { COMMON_OPTIONS } from "../wire/grpc.js";

/** True trusts the system's authorities; `ca` is PEM text to trust instead. */
export type Tls = boolean | { ca: string };

/** Each `turn` begins with another of the addresses that the name stands for. */
export async function dial(address: Address, tls: Tls | undefined, turn: number): Promise<Client> {
  const several = turn > 0 && !isIP(address.host) && !isProxied(address) ? await listOf(address, turn) : undefined;
  // TLS does not allow an IP address as the server's name. The certificate is still checked against the address.
  const serverName = isIP(address.host) ? "allot.invalid" : several && address.host;
  return new Client(several ?? formatAddress(address), credentialsFor(address, tls), {
    ...COMMON_OPTIONS,
    ...(tls && serverName ? { "grpc.ssl_target_name_override": serverName } : {}),
    ...(several ? { "grpc.default_authority": formatAddress(address) } : {}),
    "grpc.enable_http_proxy": isLoopback(address) || several ? 0 : 1,
    "grpc.enable_retries": 0,
    "grpc.service_config_disable_resolution": 1,
    "grpc.dns_min_time_between_resolutions_ms": 500,
    "grpc.use_local_subchannel_pool": 1,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 500,
    "grpc.keepalive_time_ms": seconds(5),
    "grpc.keepalive_timeout_ms": seconds(10),
  });
}

/** grpc-js takes the first address that answers, and its own shuffle never swaps two. */
async function listOf({ host, port }: Address, turn: number): Promise<string | undefined> {
  const found = await dns.promises.lookup(host, { all: true }).catch(() => []);
  for (const family of [4, 6]) {
    const hosts = found
      .flatMap((it) => (it.family === family ? formatAddress({ host: it.address, port }) : []))
      .sort(compareText);
    if (hosts.length > 1) return `ipv${family}:${hosts.map((_, index) => hosts[(turn + index) % hosts.length])}`;
  }
  return undefined;
}

/** Then it is the proxy that looks the name up. */
function isProxied({ host }: Address): boolean {
  const { grpc_proxy, https_proxy, http_proxy, no_grpc_proxy, no_proxy = "" } = process.env;
  const exceptions = (no_grpc_proxy || no_proxy).split(",").filter(Boolean);
  return Boolean(grpc_proxy || https_proxy || http_proxy) && !exceptions.some((ending) => host.endsWith(ending));
}

function credentialsFor({ host }: Address, tls: Tls | undefined): ChannelCredentials {
  if (!tls) return credentials.createInsecure();
  const authority = typeof tls === "object" ? Buffer.from(tls.ca) : null;
  return credentials.createSsl(authority, null, null, {
    checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate),
  });
}
