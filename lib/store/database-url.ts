// Reads a PostgreSQL URL as libpq does, where node-postgres does not: several hosts, and the modes of TLS.

import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type pg from "pg";
import { parseIntoClientConfig } from "pg-connection-string";
import { quote } from "../base/text.js";

/** One way to reach the database. It is plain data, so that it can be sent to a thread. */
export interface Target extends pg.ClientConfig {
  /** Its certificate need not be for its name. */
  isAnyName?: boolean;
  /** A server that takes no writes is passed over. */
  mustBePrimary?: boolean;
}

const AS_LIBPQ = "uselibpqcompat=true";
const MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full", "no-verify"];
const PARTS = /^(postgres(?:ql)?:\/\/(?:[^/?]*@)?)([^/?]*)([^?]*)(?:\?(.*))?$/s;
const TLS_NAMES = ["sslmode", "sslrootcert", "sslcert", "sslkey", "sslpassword", "uselibpqcompat"];
/** node-postgres reads these itself. */
const PASSED_ON =
  /^(user|password|options|ssl|sslnegotiation|client_encoding|(fallback_)?application_name|\w+_timeout)$/;
/** Allot has values of its own for the first, and reads the others here. */
const OWN = /^(keepalives\w*|host|port|dbname|target_session_attrs)$/;

/** To psql a + is itself, and to node-postgres a space. */
function parametersOf(url: string): URLSearchParams {
  const query = PARTS.exec(url.trim())?.[4] ?? "";
  return new URLSearchParams(query.split("&").includes(AS_LIBPQ) ? query.replaceAll("+", "%2B") : query);
}

/** They are not refused, since a URL that has one has always worked. */
export function unheededIn(url: string): string[] {
  return [...parametersOf(url).keys()].filter(
    (name) => !TLS_NAMES.includes(name) && !PASSED_ON.test(name) && !OWN.test(name),
  );
}

/** In the order in which they are to be tried. No error repeats the URL, which may hold a password. */
export function targetsOf(url: string, env: NodeJS.ProcessEnv = process.env): Target[] {
  const [, start, authority = "", path] = PARTS.exec(url.trim()) ?? [];
  const parameters = parametersOf(url);
  const settingOf = (name: string): string | undefined =>
    parameters.get(name) || env[`PG${name.toUpperCase()}`] || undefined;
  const rest = new URLSearchParams([...parameters].filter(([name]) => ![...TLS_NAMES, "host", "port"].includes(name)));
  const { host: _, port: __, ssl, ...common } = parseIntoClientConfig(`${start}host${path}?${rest}`);
  common.database = parameters.get("dbname") || common.database;
  const places = placesOf(authority, parameters, env);
  const wanted = parameters.get("target_session_attrs") ?? env.PGTARGETSESSIONATTRS ?? "any";
  const mustBePrimary = wanted === "any" ? places.length > 1 : ["read-write", "primary"].includes(wanted);

  const ways = tlsWaysOf(settingOf, {
    isAsLibpq: parameters.get("uselibpqcompat") === "true",
    hasFiles: TLS_NAMES.slice(1, 4).some((name) => parameters.has(name)),
    ssl,
  });
  return places.flatMap((place) =>
    (place.host?.startsWith("/") ? [PLAIN] : ways).map((way) => ({ ...common, ...place, ...way, mustBePrimary })),
  );
}

function placesOf(
  authority: string,
  parameters: URLSearchParams,
  env: NodeJS.ProcessEnv,
): Pick<Target, "host" | "port">[] {
  const listed = authority.split(",").map((entry) => /^(?:\[(.*)\]|([^:]*))(?::(.*))?$/.exec(entry) ?? []);
  const listOf = (name: string, own: string[]): string[] =>
    (parameters.get(name) || (own.some(Boolean) ? own.join() : (env[`PG${name.toUpperCase()}`] ?? ""))).split(",");
  const hosts = listOf(
    "host",
    listed.map(([, bracketed, plain = ""]) => bracketed ?? decodeURIComponent(plain)),
  );
  const ports = listOf(
    "port",
    listed.map(([, , , port = ""]) => port),
  );
  if (ports.length > 1 && ports.length !== hosts.length)
    throw new Error(`its URL has ${ports.length} ports for ${hosts.length} hosts`);
  return hosts.map((host, index) => {
    const port = ports[ports.length > 1 ? index : 0] || "5432";
    if (!/^\d{1,5}$/.test(port))
      throw new Error("a port in its URL is no number; write a / ? or # in a password as %2F, %3F or %23");
    return { host: host || "localhost", port: Number(port) };
  });
}

type Way = Pick<Target, "ssl" | "isAnyName">;
const PLAIN: Way = { ssl: false };

/** Unless libpq's rules are asked for, every mode that uses TLS checks the certificate and the name, as it always has. */
function tlsWaysOf(
  settingOf: (name: string) => string | undefined,
  { isAsLibpq, hasFiles, ssl }: { isAsLibpq: boolean; hasFiles: boolean; ssl: Target["ssl"] },
): Way[] {
  const mode = settingOf("sslmode") ?? (hasFiles || ssl ? "verify-full" : isAsLibpq ? "prefer" : "disable");
  if (!MODES.includes(mode)) throw new Error(`sslmode ${quote(mode)} is not one of ${MODES.join(", ")}`);
  if (mode === "disable") return [PLAIN];
  const read = (name: string, usual: string): string | undefined => {
    const [path, fallback] = [settingOf(name), join(homedir(), ".postgresql", usual)];
    if (path && path !== "system") return readFileSync(path, "utf8");
    return !path && isAsLibpq && existsSync(fallback) ? readFileSync(fallback, "utf8") : undefined;
  };
  const [ca, cert, key] = [
    read("sslrootcert", "root.crt"),
    read("sslcert", "postgresql.crt"),
    read("sslkey", "postgresql.key"),
  ];
  const checked: Way = { ssl: { ca, cert, key, passphrase: settingOf("sslpassword") } };
  const unchecked: Way = { ssl: { ...(checked.ssl as object), rejectUnauthorized: false } };
  if (mode === "no-verify") return [unchecked];
  if (!isAsLibpq || mode === "verify-full" || settingOf("sslrootcert") === "system") return [checked];
  if (mode === "verify-ca" && !ca) throw new Error("sslmode=verify-ca needs sslrootcert=FILE");
  const encrypted = ca ? { ...checked, isAnyName: true } : unchecked;
  return { allow: [PLAIN, encrypted], prefer: [encrypted, PLAIN] }[mode] ?? [encrypted];
}

const ADVICE: [RegExp, string][] = [
  [/does not support SSL/, `write sslmode=disable, or sslmode=prefer&${AS_LIBPQ} to use TLS only where it is offered`],
  [
    /does not match certificate/,
    `use the name in its certificate, or write sslmode=verify-ca&${AS_LIBPQ} to accept any name`,
  ],
  [
    /self.signed|unable to (verify|get local issuer)/,
    `add sslrootcert=FILE with its authority's certificate, or write sslmode=require&${AS_LIBPQ} to check none`,
  ],
  [
    /no encryption|SSL required/,
    "it needs TLS: write sslmode=verify-full, with sslrootcert=FILE if its authority is a private one",
  ],
  [/client password must be a string/, "it needs a password: give one in the URL, in PGPASSWORD or in ~/.pgpass"],
  [/unsupported startup parameter/, "a pooler refuses that option: set it with ALTER ROLE … SET instead"],
];

/** The message, with what to write in the URL if that would mend it. */
export function withAdvice(message: string): string {
  const advice = ADVICE.find(([pattern]) => pattern.test(message))?.[1];
  return advice ? `${message}; ${advice}` : message;
}
