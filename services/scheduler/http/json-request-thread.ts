import type { DescMessage } from "@bufbuild/protobuf";
import { serveReading } from "../../../lib/files/reading-thread.js";
import { binaryOfJson, type JsonOrder } from "./json-request.js";

serveReading(async ({ protoFile, message, bytes }: JsonOrder) => {
  const schemas: Record<string, DescMessage> = await import(`../../../lib/wire/gen/${protoFile}_pb.js`);
  return binaryOfJson(schemas[`${message}Schema`] as DescMessage, bytes);
});
