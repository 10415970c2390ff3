import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";

export interface Resource {
  size: number;
  headers: OutgoingHttpHeaders & { etag: string };
  read(start: number, size: number): AsyncGenerator<Uint8Array>;
}

/** Answers a GET or a HEAD with all of the resource, or with the one range that was asked for. */
export async function sendResource(
  { size, headers, read }: Resource,
  request: IncomingMessage,
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const { range, "if-range": condition = headers.etag } = request.headers;
  const wanted = condition === headers.etag ? parseRange(range ?? "", size) : undefined;
  const [start, end] = wanted ?? [0, size];
  if (wanted && start >= end) return void response.writeHead(416, { "content-range": `bytes */${size}` }).end();

  const body = read(start, request.method === "HEAD" ? 0 : end - start);
  try {
    // The first piece is read before the status is sent, so that most faults can be told in words.
    const first = await body.next();
    const part = wanted && { "content-range": `bytes ${start}-${end - 1}/${size}` };
    response.writeHead(wanted ? 206 : 200, {
      ...headers,
      ...part,
      "accept-ranges": "bytes",
      "content-length": end - start,
    });
    if (!first.done) response.write(first.value);
    await pipeline(body, response, { signal });
  } finally {
    await body.return(undefined);
  }
}

/** Up to but not including the second. HTTP lets a server pass over several ranges, and one that is malformed. */
function parseRange(header: string, size: number): [start: number, end: number] | undefined {
  const [, first, last] = /^bytes=\s*(\d*)-(\d*)$/i.exec(header) ?? [];
  // The end of what is empty is all of it.
  if (!first) return last && size > 0 ? [Math.max(0, size - Number(last)), size] : undefined;
  if (last && Number(last) < Number(first)) return undefined;
  return [Number(first), last ? Math.min(Number(last) + 1, size) : size];
}
