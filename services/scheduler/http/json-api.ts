// The RPCs as JSON over HTTP, in the Connect protocol.

import type { IncomingMessage, ServerResponse } from "node:http";
import type { DescMethodUnary, Message } from "@bufbuild/protobuf";
import {
  Code,
  ConnectError,
  type ConnectRouter,
  type ConnectRouterOptions,
  type HandlerContext,
} from "@connectrpc/connect";
import { codeFromString, codeToHttpStatus, errorToJson } from "@connectrpc/connect/protocol-connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { quote } from "../../../lib/base/text.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { type Admission, type Dispatcher, streamEnded } from "../rpc/dispatcher.js";
import type { Route } from "../rpc/route.js";
import { AS_ONE_STRING, BINARY, type Encoding, JSON_TEXT } from "./encodings.js";
import { BOUNDED_GZIP, withBoundedBody } from "./request-size.js";
import { requireSameSite } from "./same-site.js";

type Adapter = ReturnType<typeof connectNodeAdapter>;

/** Gives the request's bytes as gRPC would have brought them. */
type ReadRequest = () => Promise<Uint8Array>;

export class JsonApi {
  private readonly forJson: Adapter;
  private readonly forBinary: Adapter;

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly access: { isOpen: boolean },
  ) {
    this.forJson = this.adapterFor(JSON_TEXT);
    this.forBinary = this.adapterFor(BINARY);
  }

  /** Returns false, and does nothing, if the request is for a page. */
  serve(path: string, request: IncomingMessage, response: ServerResponse): boolean {
    const route = this.dispatcher.routes.get(path);
    if (!route && (request.method === "GET" || request.method === "HEAD")) return false;
    if (!route || !isServed(route)) {
      const cause = route ? `${route.method.name} needs gRPC` : `there is no RPC at ${quote(path)}`;
      refuse(response, new ConnectError(cause, Code.Unimplemented), 404);
      return true;
    }
    try {
      requireSameSite(request.headers, this.access.isOpen);
      this.dispatcher.admit(route, (name) => request.headers[name]?.toString());
    } catch (error) {
      refuse(response, this.errorOf(route, error));
      return true;
    }
    const advice = adviceOnType(route, request);
    if (advice) refuse(response, new ConnectError(advice, Code.InvalidArgument), 415);
    else if (/^application\/(connect\+)?proto/i.test(request.headers["content-type"] ?? ""))
      this.forBinary(request, response);
    else this.forJson(request, response);
    return true;
  }

  private adapterFor(encoding: Encoding): Adapter {
    return connectNodeAdapter({
      readMaxBytes: BOUNDS.httpRequestBytes,
      acceptCompression: [BOUNDED_GZIP],
      routes: (router) => {
        for (const route of this.dispatcher.routes.values())
          if (isServed(route)) this.register(router, route, encoding);
        router.handlers.splice(0, router.handlers.length, ...router.handlers.map(withBoundedBody));
      },
    });
  }

  private register(router: ConnectRouter, route: Route, { standIn, binaryOf }: Encoding): void {
    const { method } = route;
    const handle = (carrier: Message, context: HandlerContext): unknown => {
      const read = () => binaryOf(carrier, method.input);
      return method.methodKind === "unary" ? this.answer(route, read, context) : this.stream(route, read, context);
    };
    const jsonOptions = { alwaysEmitImplicit: true, textDecoder: AS_ONE_STRING };
    const options: ConnectRouterOptions = { grpc: false, grpcWeb: false, jsonOptions };
    // The types of a route's messages are known only to its handler.
    router.rpc({ ...method, input: standIn } as DescMethodUnary, handle as never, options);
  }

  private async answer(route: Route, read: ReadRequest, context: HandlerContext): Promise<object> {
    try {
      return await this.dispatcher.answer(route, await read(), this.admitAgain(route, context));
    } catch (error) {
      throw this.errorOf(route, error);
    }
  }

  private async *stream(route: Route, read: ReadRequest, context: HandlerContext): AsyncGenerator<object> {
    const { signal } = context;
    const ended = new AbortController();
    signal.addEventListener("abort", () => ended.abort(streamEnded()));
    if (signal.aborted) return;
    try {
      const bytes = await read();
      signal.throwIfAborted();
      for await (const response of this.dispatcher.stream(route, bytes, this.admitAgain(route, context), ended)) {
        ended.signal.throwIfAborted();
        yield response;
      }
    } catch (error) {
      // A deadline or a hang-up, which is no fault of the handler's.
      signal.throwIfAborted();
      throw this.errorOf(route, ended.signal.reason ?? error);
    } finally {
      ended.abort(streamEnded());
    }
  }

  /** The token may have been revoked while the body was on its way. */
  private admitAgain(route: Route, { requestHeader }: HandlerContext): Admission {
    return this.dispatcher.admit(route, (name) => requestHeader.get(name) ?? undefined);
  }

  private errorOf(route: Route, error: unknown): ConnectError {
    const { code, message, retryAfterMs } = this.dispatcher.failureOf(route, error);
    const headers = new Headers(
      retryAfterMs === undefined ? {} : { "retry-after": `${Math.ceil(retryAfterMs / 1_000)}` },
    );
    if (code === "UNAUTHENTICATED") headers.set("www-authenticate", "Bearer");
    return new ConnectError(message, codeFromString(code.toLowerCase()), headers);
  }
}

/** A stream of requests needs gRPC. */
function isServed({ method }: Route): boolean {
  return method.methodKind === "unary" || method.methodKind === "server_streaming";
}

/** For the mistakes that are made with curl, which the bare 415 of the protocol would not explain. */
function adviceOnType({ method }: Route, request: IncomingMessage): string | undefined {
  const type = request.headers["content-type"] ?? "";
  if (request.method !== "POST") return undefined;
  if (method.methodKind === "unary")
    return /^application\/(json|proto)/i.test(type) ? undefined : "send the header content-type: application/json";
  return /^application\/connect\+/i.test(type)
    ? undefined
    : `${method.name} is a stream, which needs a Connect client such as buf curl, or gRPC`;
}

function refuse(response: ServerResponse, error: ConnectError, status = codeToHttpStatus(error.code)): void {
  response.writeHead(status, { "content-type": "application/json", ...Object.fromEntries(error.metadata) });
  response.end(JSON.stringify(errorToJson(error, undefined)));
}
