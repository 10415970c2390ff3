import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import type { Turns } from "../base/turns.js";

const FIELDS_A_TURN = 100;
const BYTES_A_TURN = 64 << 10;

/**
 * Visits the items of one repeated field of an encoded message, so that a long list need not be decoded in one go.
 * Returns the rest of the message.
 */
export function* forEachItem(
  bytes: Uint8Array,
  fieldNumber: number,
  visit: (item: Uint8Array) => Turns | undefined,
): Turns<Uint8Array> {
  const rest: Uint8Array[] = [];
  let [restFrom, fields, pausedAt] = [0, 0, 0];
  for (const reader = new BinaryReader(bytes); reader.pos < reader.len; ) {
    const start = reader.pos;
    const [no, type] = reader.tag();
    if (no === fieldNumber && type === WireType.LengthDelimited) {
      if (start > restFrom) rest.push(bytes.subarray(restFrom, start));
      const turns = visit(reader.bytes());
      restFrom = reader.pos;
      if (turns) yield* turns;
    } else reader.skip(type, no);
    if (++fields < FIELDS_A_TURN && reader.pos - pausedAt < BYTES_A_TURN) continue;
    [fields, pausedAt] = [0, reader.pos];
    yield;
  }
  return Buffer.concat([...rest, bytes.subarray(restFrom)]);
}

/** Cuts an encoded message between its fields. Merged in order, the parts read as the whole. */
export function* partsOf(bytes: Uint8Array): Generator<Uint8Array> {
  for (const reader = new BinaryReader(bytes); reader.pos < reader.len; ) {
    const start = reader.pos;
    for (let fields = 0; fields < FIELDS_A_TURN && reader.pos < Math.min(reader.len, start + BYTES_A_TURN); fields++) {
      const [no, type] = reader.tag();
      reader.skip(type, no);
    }
    yield bytes.subarray(start, reader.pos);
  }
}
