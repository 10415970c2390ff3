import { quote } from "./text.js";

export const DEFAULT_ADDRESS = "127.0.0.1:7420";
export const DEFAULT_HTTP_ADDRESS = "127.0.0.1:7421";

export interface Address {
  host: string;
  port: number;
}

/** Reads host:port, with an IPv6 host in brackets. */
export function parseAddress(text: string): Address {
  const [, bracketed, plain, port] = /^(?:\[([\da-fA-F:.]+)\]|([\w.-]+)):(\d{1,5})$/.exec(text.trim()) ?? [];
  const host = bracketed ?? plain;
  if (!host || Number(port) > 65_535) throw new RangeError(`${quote(text)} is not a host:port, such as 127.0.0.1:7420`);
  return { host, port: Number(port) };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isLoopback({ host }: Address): boolean {
  const octet = "(25[0-5]|2[0-4]\\d|1?\\d?\\d)";
  return host === "localhost" || host === "::1" || new RegExp(`^127(\\.${octet}){3}$`).test(host);
}

export function isEveryAddress({ host }: Address): boolean {
  return host === "0.0.0.0" || host === "::";
}
