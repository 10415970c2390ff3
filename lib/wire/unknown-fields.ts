import type { DescMessage, Message } from "@bufbuild/protobuf";
import type { Problems } from "../model/problems.js";

/** A field from a newer client may be a condition or a limit. Running the job without it would be wrong. */
export function checkKnownFields(problems: Problems, schema: DescMessage, message: Message): void {
  for (const { no } of message.$unknown ?? []) {
    problems.add([], `field number ${no} of ${schema.name} is unknown to this version of the scheduler`);
  }
  for (const field of schema.fields) {
    if (!field.message || field.fieldKind === "map" || field.oneof) continue;
    const value = (message as unknown as Record<string, Message | Message[] | undefined>)[field.localName];
    if (Array.isArray(value)) {
      for (const [index, item] of value.entries()) {
        checkKnownFields(problems.within(field.localName, index), field.message, item);
      }
    } else if (value && "$typeName" in value) {
      checkKnownFields(problems.within(field.localName), field.message, value);
    }
  }
}
