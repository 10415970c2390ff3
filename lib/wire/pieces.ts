// Messages that carry logs and files, encoded around their bytes. The library would copy those three more times.

import { create, type DescField, type DescMessage, ScalarType, toBinary } from "@bufbuild/protobuf";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { sum } from "../base/collections.js";

const isData = (field: DescField): boolean => field.name === "data" && field.scalar === ScalarType.BYTES;

/** Its `data`, or its list of messages that have such. */
function carrierIn({ fields }: DescMessage): DescField | undefined {
  return fields.find((field) => isData(field) || (field.fieldKind === "list" && field.message?.fields.some(isData)));
}

export function carriesData(schema: DescMessage): boolean {
  return carrierIn(schema) !== undefined;
}

/** Joined, they are the message. */
export function piecesOf(schema: DescMessage, init: object): Uint8Array[] {
  const { localName, number, message } = carrierIn(schema) as DescField;
  const { [localName]: carried = [], $typeName, ...rest } = init as Record<string, unknown>;
  const items = [carried as object].flat().flatMap((item) => {
    const pieces = message ? piecesOf(message, item) : [item as Uint8Array];
    const length = sum(pieces, (piece) => piece.length);
    return [new BinaryWriter().tag(number, WireType.LengthDelimited).uint32(length).finish(), ...pieces];
  });
  return [toBinary(schema, create(schema, rest)), ...items];
}
