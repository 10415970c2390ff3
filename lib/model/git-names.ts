// What may be handed to git, and what may be shown of it.

import { quote } from "../base/text.js";
import type { Path, Problems } from "./problems.js";

export const PROTOCOLS = ["file", "git", "ssh", "http", "https"];

export const shortHash = (hash: string): string => hash.slice(0, 10);

export const isHash = (text: string): boolean => /^[0-9a-f]{4,64}$/.test(text);

/** A ref or a hash, with nothing in it that git would read as an option, a refspec or an expression. */
export function checkRef(problems: Problems, path: Path, ref: string): void {
  if (ref === "" || ref.length > 255 || /^[-+/.]|[\s\p{Cc}~^:?*[\\]|\.\.|@\{|\/[/.]|[/.]$/u.test(ref)) {
    problems.add(path, `${quote(ref)} is not a branch, a ref or a hash`);
  }
}

/** The URL is never repeated, since it may hold credentials. */
export function checkUrl(problems: Problems, url: string): void {
  const protocol = /^([\w+.-]+):\/\//.exec(url)?.[1];
  if (url === "") problems.add(["url"], "is required");
  else if (url.length > 2_048 || /\p{Cc}/u.test(url)) problems.add(["url"], "is too long, or has a control character");
  else if (/^(\w+:\/\/)?([^/@]*@)?-/.test(url)) problems.add(["url"], "would be read as an option");
  else if (/^[\w+.-]*::/.test(url) || (protocol && !PROTOCOLS.includes(protocol))) {
    problems.add(["url"], `must be a path or use ${PROTOCOLS.join(", ")}; git's helper commands are not run`);
  }
}

export function isPath(url: string): boolean {
  return !/^[^/]*:/.test(url);
}

interface Login {
  /** The protocol, the host and the port. */
  site: string;
  user: string;
  password: string;
}

/** Only HTTP has a use for a password. Over ssh, the user stays in the URL. */
export function splitCredentials(url: string): { url: string; login?: Login } {
  const [, protocol, user = "", password = "", host = "", path = ""] =
    /^([\w+.-]+:\/\/)([^/:]*)(?::([^/]*))?@([^/@]*)(.*)$/s.exec(url) ?? [];
  if (!protocol || protocol === "file://") return { url };
  if (!protocol.startsWith("http")) return { url: `${protocol}${user}@${host}${path}` };
  const site = protocol + host;
  return { url: site + path, login: { site, user: percentDecoded(user), password: percentDecoded(password) } };
}

/** As git does it, a stray % stands for itself. */
function percentDecoded(text: string): string {
  const bytesOf = (run: string): Uint8Array =>
    Uint8Array.from(run.split("%").slice(1), (hex) => Number.parseInt(hex, 16));
  return text.replace(/(%[0-9a-f]{2})+/gi, (run) => new TextDecoder().decode(bytesOf(run)));
}

/** A user name may itself be a token, and so may a query. */
export function redactUrl(url: string): string {
  return url.replace(/^([\w+.-]+:\/\/).*@/s, "$1***@").replace(/^(https?:[^?]*)\?.*/s, "$1?***");
}

/** For git's messages, which repeat a URL whole or in part. */
export function redactText(text: string, url: string): string {
  const [, credentials = ""] = /^[\w+.-]+:\/\/(.*)@/s.exec(url) ?? [];
  const [, query = ""] = /^https?:[^?]*\?(.*)/s.exec(url) ?? [];
  const secrets = [credentials, ...credentials.split(/[:/@]/), query].filter((secret) => secret.length > 3);
  return secrets.reduce((rest, secret) => rest.replaceAll(secret, "***"), text.replaceAll(url, redactUrl(url)));
}

/** In the pattern, * stands for any text. */
export function matchesRef(pattern: string, ref: string): boolean {
  const [start = "", ...rest] = pattern.split("*");
  const end = rest.pop();
  if (end === undefined || !ref.startsWith(start)) return ref === pattern;
  let at = start.length;
  for (const part of rest) {
    const found = ref.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return ref.slice(at).endsWith(end);
}
