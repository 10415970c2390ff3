// A request may declare its size, come in chunks, or be zipped. Connect would refuse each in words of its own.

import { Code, ConnectError } from "@connectrpc/connect";
import type { UniversalHandler, UniversalServerRequest } from "@connectrpc/connect/protocol";
import { compressionGzip } from "@connectrpc/connect-node";
import { BOUNDS } from "../../../lib/model/bounds.js";

const tooLarge = (): ConnectError =>
  new ConnectError(
    `the request is larger than ${BOUNDS.httpRequestBytes} bytes, the limit over HTTP; send it over gRPC`,
    Code.ResourceExhausted,
  );

export const BOUNDED_GZIP: typeof compressionGzip = {
  ...compressionGzip,
  decompress: (bytes, mostBytes) =>
    compressionGzip.decompress(bytes, mostBytes).catch((error) => {
      throw ConnectError.from(error).code === Code.ResourceExhausted ? tooLarge() : error;
    }),
};

export function withBoundedBody(handler: UniversalHandler): UniversalHandler {
  return Object.assign((request: UniversalServerRequest) => {
    const header = new Headers(request.header);
    const declaredBytes = Number(header.get("content-length"));
    header.delete("content-length");
    return handler({ ...request, header, body: bounded(request.body as AsyncIterable<Uint8Array>, declaredBytes) });
  }, handler);
}

async function* bounded(body: AsyncIterable<Uint8Array>, declaredBytes: number): AsyncGenerator<Uint8Array> {
  if (declaredBytes > BOUNDS.httpRequestBytes) throw tooLarge();
  let bytes = 0;
  for await (const chunk of body) {
    bytes += chunk.length;
    if (bytes > BOUNDS.httpRequestBytes) throw tooLarge();
    yield chunk;
  }
}
