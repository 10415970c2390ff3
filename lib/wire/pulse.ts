// A proxy cuts a stream that is silent for long, and hides a scheduler that has frozen. So a caller that sends this
// header gets pulses among the responses: messages with only one field, which no response has.

import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";

export const PULSE_HEADER = "allot-pulse";
const TAG = new BinaryWriter().tag(2_047, WireType.Varint).finish();

export class Pulse {
  /** Its stream will not be silent for longer than this. */
  constructor(readonly everyMs: number) {}

  static in(bytes: Uint8Array): Pulse | undefined {
    if (bytes[0] !== TAG[0] || bytes[1] !== TAG[1]) return undefined;
    return new Pulse(new BinaryReader(bytes.subarray(TAG.length)).uint32());
  }

  get bytes(): Buffer {
    return Buffer.from(new BinaryWriter().raw(TAG).uint32(this.everyMs).finish());
  }
}
