// The stored form of an ended job's tasks. A job can have half a million entries, so both ways go in turns.
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import type { Turns } from "../base/turns.js";
import { BOUNDS } from "../model/bounds.js";
import { linksOf, Outline, type OutlineEntry } from "../model/job/outline.js";
import { TaskStates } from "../model/job/task-states.js";
import { forEachItem } from "./fields.js";
import { JobOutlineSchema, OutlineEntrySchema } from "./gen/allot/v1/log_pb.js";

const ENTRIES_A_PART = 2_000;

/** Encoded messages that are joined read as one. */
export function* encodeOutline({ entries, states }: Outline): Turns<Uint8Array> {
  const parts: Uint8Array[] = [];
  for (let from = 0; from === 0 || from < entries.length; from += ENTRIES_A_PART) {
    if (from > 0) yield;
    const part = entries.slice(from, from + ENTRIES_A_PART).map((entry, index) => {
      const { id, first, end, isArray, cause } = entry;
      return {
        id,
        arraySize: isArray ? end - first : 0,
        cause,
        ...(from + index < BOUNDS.graphNodes && linksOf(entry)),
      };
    });
    const message = create(JobOutlineSchema, { entries: part, states: from === 0 ? states.codes : undefined });
    parts.push(toBinary(JobOutlineSchema, message));
  }
  return Buffer.concat(parts);
}

export function* decodeOutline(jobId: string, bytes: Uint8Array): Turns<Outline> {
  const entries: OutlineEntry[] = [];
  const rest = yield* forEachItem(bytes, JobOutlineSchema.field.entries.number, (entry) => {
    const { id, arraySize, cause, needs, addedBy } = fromBinary(OutlineEntrySchema, entry);
    const first = entries.at(-1)?.end ?? 0;
    const links = {
      needs: needs.length > 0 ? needs.map((need) => ({ id: need })) : undefined,
      origin: addedBy ? { step: { id: addedBy } } : undefined,
    };
    entries.push({ id, first, end: first + (arraySize || 1), isArray: arraySize > 0, cause, ...links });
  });
  return new Outline(jobId, entries, new TaskStates(fromBinary(JobOutlineSchema, rest).states));
}
