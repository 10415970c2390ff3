// The RPCs as JSON over HTTP, in the Connect protocol.

import type { IncomingMessage, ServerResponse } from "node:http";
import { type DescMethodUnary, type Message, toBinary } from "@bufbuild/protobuf";
import {
  Code,
  ConnectError,
  type ConnectRouter,
  createContextKey,
  createContextValues,
  type HandlerContext,
} from "@connectrpc/connect";
import { codeFromString, codeToHttpStatus, errorToJson } from "@connectrpc/connect/protocol-connect";
import { compressionGzip, connectNodeAdapter } from "@connectrpc/connect-node";
import { LIMITS } from "../../../lib/model/limits.js";
import { type Admission, type Dispatcher, streamEnded } from "../rpc/dispatcher.js";
import type { Route } from "../rpc/route.js";
import { requireSameSite } from "./same-site.js";

const ADMISSION = createContextKey<Admission | undefined>(undefined);

export class JsonApi {
  private readonly admissions = new WeakMap<object, Admission>();
  private readonly adapter: ReturnType<typeof connectNodeAdapter>;

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly isOpen: boolean,
  ) {
    this.adapter = connectNodeAdapter({
      grpc: false,
      grpcWeb: false,
      readMaxBytes: LIMITS.httpRequestBytes,
      acceptCompression: [compressionGzip],
      jsonOptions: { ignoreUnknownFields: false, alwaysEmitImplicit: true },
      contextValues: (request) => createContextValues().set(ADMISSION, this.admissions.get(request)),
      routes: (router) => {
        for (const route of dispatcher.routes.values()) if (isServed(route)) this.register(router, route);
      },
    });
  }

  /** Returns false, and does nothing, if the path is not that of an RPC. */
  serve(path: string, request: IncomingMessage, response: ServerResponse): boolean {
    const route = this.dispatcher.routes.get(path);
    if (!route || !isServed(route)) return false;
    try {
      requireSameSite(request.headers, this.isOpen);
      this.admissions.set(
        request,
        this.dispatcher.admit(route, (name) => request.headers[name]?.toString()),
      );
    } catch (error) {
      refuse(response, this.errorOf(route, error));
      return true;
    }
    // curl sends a form unless it is told otherwise, and the bare 415 of the protocol would not say so.
    if (request.method === "POST" && request.headers["content-type"]?.startsWith("application/x-www-form"))
      refuse(response, new ConnectError("send the header content-type: application/json", Code.InvalidArgument), 415);
    else this.adapter(request, response);
    return true;
  }

  private register(router: ConnectRouter, route: Route): void {
    const handle = (request: Message, context: HandlerContext): unknown =>
      route.method.methodKind === "unary" ? this.answer(route, request, context) : this.stream(route, request, context);
    // The types of a route's messages are known only to its handler.
    router.rpc(route.method as DescMethodUnary, handle as never);
  }

  private async answer(route: Route, request: Message, { values }: HandlerContext): Promise<object> {
    try {
      return await this.dispatcher.answer(
        route,
        toBinary(route.method.input, request),
        values.get(ADMISSION) as Admission,
      );
    } catch (error) {
      throw this.errorOf(route, error);
    }
  }

  private async *stream(route: Route, request: Message, { values, signal }: HandlerContext): AsyncGenerator<object> {
    const ended = new AbortController();
    signal.addEventListener("abort", () => ended.abort(streamEnded()));
    if (signal.aborted) return;
    try {
      const bytes = toBinary(route.method.input, request);
      for await (const response of this.dispatcher.stream(route, bytes, values.get(ADMISSION) as Admission, ended)) {
        ended.signal.throwIfAborted();
        yield response;
      }
    } catch (error) {
      throw this.errorOf(route, error);
    } finally {
      ended.abort(streamEnded());
    }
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

function refuse(response: ServerResponse, error: ConnectError, status = codeToHttpStatus(error.code)): void {
  response.writeHead(status, { "content-type": "application/json", ...Object.fromEntries(error.metadata) });
  response.end(JSON.stringify(errorToJson(error, undefined)));
}
