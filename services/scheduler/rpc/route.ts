import type { DescMessage, DescMethod, DescService, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import type { Caller } from "../access/caller.js";
import { RIGHTS, type Right } from "./rights.js";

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

export interface Route extends Right {
  method: DescMethod;
  /** What its handler takes, which may be another view of the same bytes. */
  input: DescMessage;
  handler: (request: unknown, call: Call) => Promise<object> | AsyncIterable<object>;
}

/** The compiler demands a handler for every method, and no scheduler starts with one that is not among the rights. */
export function routesOf<Service extends DescService>(service: Service, handlers: Handlers<Service>): Route[] {
  return service.methods.map((method) => {
    const right = RIGHTS.get(method.name);
    if (!right) throw new Error(`${method.name} is missing from the table of rights`);
    const { input } = service.method[method.localName] ?? method;
    const handler = handlers[method.localName as keyof Service["method"]] as Route["handler"];
    return { method, input, handler, ...right };
  });
}
