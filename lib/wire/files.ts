import type { MessageInitShape } from "@bufbuild/protobuf";
import type { Content } from "../model/job/files.js";
import type * as wire from "./gen/allot/v1/file_service_pb.js";

export function contentFromWire({ sha256, size }: wire.Content): Content {
  return { sha256, size: Number(size) };
}

export function contentToWire({ sha256, size }: Content): MessageInitShape<typeof wire.ContentSchema> {
  return { sha256, size: BigInt(size) };
}
