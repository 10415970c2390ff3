// What the client and the server share of carrying protobuf-es messages over grpc-js.
import { create, type DescMessage, type DescMethod, fromBinary, type Message, toBinary } from "@bufbuild/protobuf";
import type { ChannelOptions } from "@grpc/grpc-js";
import { BOUNDS } from "../model/bounds.js";
import { carriesData, piecesOf } from "./pieces.js";

/** The trailer in which gRPC servers say when to try again. */
export const RETRY_TRAILER = "grpc-retry-pushback-ms";

/** With HTTP/2's own 64 KiB, a file would move that much in each round trip. */
export const WINDOW_BYTES = 2 << 20;

export const COMMON_OPTIONS: ChannelOptions = {
  "grpc.max_receive_message_length": BOUNDS.messageBytes,
  "grpc.enable_channelz": 0,
  // grpc-js would otherwise reset a connection with 10 MB in flight.
  "grpc-node.max_session_memory": 1_024,
  "grpc-node.flow_control_window": WINDOW_BYTES,
};

export function pathOf(method: DescMethod): string {
  return `/${method.parent.typeName}/${method.name}`;
}

export function encoderOf(schema: DescMessage): (init: object) => Buffer {
  if (carriesData(schema)) return (init) => Buffer.concat(piecesOf(schema, init));
  return (init) => {
    const bytes = toBinary(schema, create(schema, init as Record<string, unknown>));
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  };
}

export function decoderOf(schema: DescMessage): (bytes: Buffer) => Message {
  return (bytes) => fromBinary(schema, bytes);
}

/** The header in which a worker gives the instance of its hello. */
export const INSTANCE_HEADER = "allot-instance";

/** The trailer in which a scheduler that stands by gives the leader's address. */
export const LEADER_TRAILER = "allot-leader";
