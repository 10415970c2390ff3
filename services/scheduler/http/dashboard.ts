// The dashboard's files, which hold no data: that comes through the API, with a token.

import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import type { IncomingHttpHeaders } from "node:http";
import { extname } from "node:path";
import type { Page } from "./page.js";

const FOLDER = new URL("../../dashboard/", import.meta.url);
const TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".json": "application/json",
  ".svg": "image/svg+xml",
};

/** Only its own scripts run, they call only this scheduler, and no other site may frame it. */
const POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

export async function dashboardPage(path: string, headers: IncomingHttpHeaders): Promise<Page | undefined> {
  const name = path === "/" ? "index.html" : path.slice(1);
  if (!(await readdir(FOLDER)).includes(name)) return undefined;
  const body = await readFile(new URL(name, FOLDER));
  const etag = `"${createHash("sha256").update(body).digest("base64url")}"`;
  return {
    ...(headers["if-none-match"] === etag ? { status: 304, body: "" } : { body }),
    headers: {
      etag,
      "content-type": TYPES[extname(name)] ?? "text/plain; charset=utf-8",
      "cache-control": "no-cache",
      "content-security-policy": POLICY,
    },
  };
}
