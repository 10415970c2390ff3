// Connect would decode a request on the scheduler's thread, in one go. So it is given a stand-in for the request's
// type, which only carries the bytes.

import { type DescMessage, type Message, toBinary } from "@bufbuild/protobuf";
import { EmptySchema, type StringValue, StringValueSchema } from "@bufbuild/protobuf/wkt";
import { ReadingThread } from "../../../lib/files/reading-thread.js";
import { binaryOfJson, type JsonOrder } from "./json-request.js";

/** Up to here any JSON takes milliseconds, and so need not queue behind a large request. */
const SMALL_BYTES = 8 * 1_024;

const thread = new ReadingThread<JsonOrder, Uint8Array>(new URL("json-request-thread.js", import.meta.url));

export interface Encoding {
  standIn: DescMessage;
  /** The request as gRPC would have brought it. */
  binaryOf(carrier: Message, schema: DescMessage): Promise<Uint8Array>;
}

/** An empty message keeps every field, as unknown. */
export const BINARY: Encoding = {
  standIn: EmptySchema,
  binaryOf: async (carrier) => toBinary(EmptySchema, carrier as Message<"google.protobuf.Empty">),
};

/** The decoder is the one place where Connect shows a request's text, unzipped and within its limit. */
export const AS_ONE_STRING = { decode: (bytes: Uint8Array): string => `"${Buffer.from(bytes).toString("base64")}"` };

export const JSON_TEXT: Encoding = {
  standIn: StringValueSchema,
  async binaryOf(carrier, schema) {
    const bytes = Buffer.from((carrier as StringValue).value, "base64");
    if (bytes.length <= SMALL_BYTES) return binaryOfJson(schema, bytes);
    return thread.read("the request", { protoFile: schema.file.name, message: schema.name, bytes });
  },
};
