import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { Refusal, type RefusalCode } from "../../../lib/base/refusal.js";
import { messageOf } from "../../../lib/base/text.js";
import type { Authenticator } from "../access/auth.js";
import type { Identity } from "../access/tls.js";
import type { Metrics } from "../monitoring/metrics.js";
import type { Dispatcher } from "../rpc/dispatcher.js";
import type { Leadership } from "../term/leadership.js";
import { dashboardPage } from "./dashboard.js";
import { JsonApi } from "./json-api.js";
import type { Page } from "./page.js";
import { requireSameSite } from "./same-site.js";
import { signInPage } from "./sign-in.js";
import { serveTaskBytes } from "./task-bytes.js";

const HTTP_STATUS: Partial<Record<RefusalCode, number>> = {
  INVALID_ARGUMENT: 400,
  UNAUTHENTICATED: 401,
  PERMISSION_DENIED: 403,
  NOT_FOUND: 404,
  FAILED_PRECONDITION: 410,
  UNAVAILABLE: 503,
};

export interface HttpParts {
  leadership: Leadership;
  metrics: Metrics;
  authenticator: Authenticator;
  dispatcher: Dispatcher;
}

export function createHttpServer(parts: HttpParts, identity: Identity | undefined): Server {
  const api = new JsonApi(parts.dispatcher, parts.authenticator);
  const listener: RequestListener = async (request, response) => {
    response.setHeader("x-content-type-options", "nosniff");
    try {
      const path = pathOf(request);
      await parts.authenticator.prepare(request.headers.authorization);
      if (path.startsWith("/jobs/")) await serveTaskBytes(parts, request, response);
      else if (path.startsWith("/sign-in")) send(response, await signInPage(parts.authenticator, path, request));
      else if (!api.serve(path, request, response)) send(response, await answer(parts, path, request));
    } catch (error) {
      // A body that breaks off tells the reader that it is not whole.
      if (response.headersSent) response.destroy();
      else send(response, pageForError(error));
    }
  };
  return identity ? createTlsServer(identity, listener) : createServer(listener);
}

function pathOf({ url = "", headers: { host = "localhost" } }: IncomingMessage): string {
  if (!URL.canParse(url, `http://${host}`)) throw new Refusal("INVALID_ARGUMENT", "the address or host is malformed");
  return url.replace(/\?.*/s, "");
}

async function answer(
  { leadership, metrics, authenticator }: HttpParts,
  path: string,
  request: IncomingMessage,
): Promise<Page> {
  switch (path) {
    case "/healthz":
      return { body: "ok\n" };
    case "/readyz":
      leadership.current();
      return { body: "ok\n" };
    case "/metrics": {
      requireSameSite(request.headers, authenticator.isOpen);
      const [caller, term] = [authenticator.identify(request.headers.authorization), leadership.leading];
      caller.require("read", "read metrics");
      const body = await metrics.render(term?.core, term?.storage.totals, (requestor) => caller.sees(requestor));
      return { body, headers: { "content-type": metrics.contentType } };
    }
  }
  const page = await dashboardPage(path, request.headers);
  if (!page) throw new Refusal("NOT_FOUND", "there is no such page");
  return page;
}

function send(response: ServerResponse, { status = 200, body, headers }: Page): void {
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8", ...headers }).end(body);
}

function pageForError(error: unknown): Page {
  const status = (error instanceof Refusal && HTTP_STATUS[error.code]) || 500;
  return { status, body: `${messageOf(error)}\n`, headers: status === 401 ? { "www-authenticate": "Bearer" } : {} };
}
