// Requests to an S3 store. Node's fetch would hold a whole upload in memory, in case of a redirect.

import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { Readable } from "node:stream";
import { BytesLost, storageDown } from "../base/refusal.js";
import { messageOf, shorten } from "../base/text.js";
import { formatDuration, seconds } from "../base/time.js";
import { type Bytes, joined } from "./bytes.js";

const SILENCE_MS = seconds(30);

export interface SignedRequest {
  url: string;
  headers: Record<string, string>;
  /** Of what is put or fetched. */
  size: bigint;
}

export async function putSigned(request: SignedRequest, body: Bytes, signal?: AbortSignal): Promise<void> {
  (await send("PUT", request, body, signal)).resume();
}

export async function deleteSigned(request: SignedRequest): Promise<void> {
  (await send("DELETE", request, [])).resume();
}

export async function* getSigned(request: SignedRequest, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
  const response = await send("GET", request, [], signal);
  try {
    if (Number(response.headers["content-length"] ?? request.size) !== Number(request.size))
      throw new BytesLost(`an object at ${hostOf(request)} has another size than it was given`);
    yield* response;
  } catch (error) {
    throw error instanceof BytesLost ? error : faultOf(request, error, signal);
  } finally {
    if (!response.complete) response.destroy();
  }
}

async function send(
  method: string,
  signed: SignedRequest,
  body: Bytes,
  signal?: AbortSignal,
): Promise<IncomingMessage> {
  const { url, headers } = signed;
  const request = (url.startsWith("https:") ? httpsRequest : httpRequest)(url, { method, headers, signal });
  request.setTimeout(SILENCE_MS, () => request.destroy(new Error(`no answer in ${formatDuration(SILENCE_MS)}`)));
  const source = Readable.from(body, { highWaterMark: 1 });
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request.on("response", resolve).on("error", (error) => reject(faultOf(signed, error, signal)));
      source.on("error", reject).pipe(request);
    });
    if ((response.statusCode ?? 0) < 300) return response.on("error", () => {});
    throw await refusalIn(response, signed);
  } catch (error) {
    source.destroy();
    request.destroy();
    throw error;
  }
}

async function refusalIn(response: IncomingMessage, request: SignedRequest): Promise<Error> {
  const text = String(await joined(response).catch(() => ""));
  const [code, message] = ["Code", "Message"].map((tag) => new RegExp(`<${tag}>([^<]*)`).exec(text)?.[1]);
  const words = shorten([response.statusCode, code, message].filter(Boolean).join(" "), 300);
  const cause = `S3 at ${hostOf(request)} answers ${words}`;
  return code === "NoSuchKey" || response.statusCode === 416 ? new BytesLost(cause) : storageDown(cause);
}

function faultOf(request: SignedRequest, error: unknown, signal?: AbortSignal): unknown {
  return signal?.aborted ? signal.reason : storageDown(`S3 at ${hostOf(request)}: ${messageOf(error)}`);
}

/** The rest of the URL is as good as a key. */
function hostOf({ url }: SignedRequest): string {
  return new URL(url).host;
}
