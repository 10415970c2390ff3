import { createServer, type IncomingMessage, type RequestListener, type Server } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { Refusal, type RefusalCode } from "../../lib/model/refusal.js";
import { messageOf } from "../../lib/model/text.js";
import type { Authenticator } from "./auth.js";
import type { Leadership } from "./leadership.js";
import type { Metrics } from "./metrics.js";
import { requireSameSite } from "./same-site.js";
import type { Identity } from "./tls.js";

const HTTP_STATUS: Partial<Record<RefusalCode, number>> = {
  UNAUTHENTICATED: 401,
  PERMISSION_DENIED: 403,
  NOT_FOUND: 404,
  UNAVAILABLE: 503,
};

interface Page {
  status?: number;
  body: string;
  headers?: Record<string, string>;
}

export interface HttpParts {
  leadership: Leadership;
  metrics: Metrics;
  authenticator: Authenticator;
}

export function createHttpServer(parts: HttpParts, identity: Identity | undefined): Server {
  const listener: RequestListener = async (request, response) => {
    const { status = 200, body, headers } = await answer(parts, request).catch(pageForError);
    response.writeHead(status, {
      "content-type": "text/plain; charset=utf-8",
      "x-content-type-options": "nosniff",
      ...headers,
    });
    response.end(body);
  };
  return identity ? createTlsServer(identity, listener) : createServer(listener);
}

async function answer({ leadership, metrics, authenticator }: HttpParts, request: IncomingMessage): Promise<Page> {
  if (request.method !== "GET" && request.method !== "HEAD") {
    return { status: 405, body: "only GET and HEAD are served\n", headers: { allow: "GET, HEAD" } };
  }
  switch (request.url?.split("?")[0]) {
    case "/":
      return { body: "Allot serves /metrics, /healthz and /readyz here.\n" };
    case "/healthz":
      return { body: "ok\n" };
    case "/readyz":
      leadership.current();
      return { body: "ok\n" };
    case "/metrics":
      requireSameSite(request.headers, authenticator.isOpen);
      authenticator.identify(request.headers.authorization).require("read", "read metrics");
      return {
        body: await metrics.render(leadership.leading?.state),
        headers: { "content-type": metrics.contentType },
      };
    default:
      throw new Refusal("NOT_FOUND", "there is no such page");
  }
}

function pageForError(error: unknown): Page {
  const status = (error instanceof Refusal && HTTP_STATUS[error.code]) || 500;
  return { status, body: `${messageOf(error)}\n`, headers: status === 401 ? { "www-authenticate": "Bearer" } : {} };
}
