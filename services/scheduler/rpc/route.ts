import type { DescMessage, DescMethod, DescService, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import type { Caller, Permission } from "../access/auth.js";

export interface Call {
  caller: Caller;
  /** From a worker: the instance of its hello, which only it and the scheduler know. */
  instance: string;
  /** Aborts when a stream ends, for whatever reason. */
  signal: AbortSignal;
}

type Handler<Method> = Method extends {
  methodKind: infer Kind;
  input: infer Input extends DescMessage;
  output: infer Output extends DescMessage;
}
  ? Kind extends "unary"
    ? (request: MessageShape<Input>, call: Call) => Promise<MessageInitShape<Output>>
    : (
        request: Kind extends "server_streaming" ? MessageShape<Input> : AsyncIterable<MessageShape<Input>>,
        call: Call,
      ) => AsyncIterable<MessageInitShape<Output>>
  : never;

export type Handlers<Service extends DescService> = {
  [Name in keyof Service["method"]]: Handler<Service["method"][Name]>;
};

export interface Route {
  method: DescMethod;
  /** What its handler takes, which may be another view of the same bytes. */
  input: DescMessage;
  access: Permission | "public";
  handler: (request: unknown, call: Call) => Promise<object> | AsyncIterable<object>;
}

/** The compiler demands a handler and a permission for every method, so none can be left open by oversight. */
export function routesOf<Service extends DescService>(
  service: Service,
  handlers: Handlers<Service>,
  access: Record<keyof Service["method"], Route["access"]>,
): Route[] {
  return service.methods.map((method) => {
    const name = method.localName as keyof Service["method"];
    const { input } = service.method[method.localName] ?? method;
    return { method, input, access: access[name], handler: handlers[name] as Route["handler"] };
  });
}
