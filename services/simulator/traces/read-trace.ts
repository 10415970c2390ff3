// Tells a trace's format from its content, since names of files say little.

import { gunzipSync } from "node:zlib";
import { messageOf } from "../../../lib/base/text.js";
import { FileError } from "../../../lib/files/file-error.js";
import { decodeText, readBytes } from "../../../lib/files/text-file.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { formatSize } from "../../../lib/model/resources.js";
import { Ambiguity } from "./ambiguity.js";
import { csvTable } from "./csv.js";
import { isJsonLines, jsonLinesTable } from "./json-lines.js";
import { sacctTable } from "./sacct.js";
import { isSwf, swfTable } from "./swf.js";
import type { Table, TraceOptions } from "./table.js";
import { type Trace, traceOf } from "./table.js";

export async function readTrace(path: string, options: TraceOptions = {}): Promise<Trace> {
  return parseTrace(path, decodeText(path, unpacked(path, await readBytes(path))), options);
}

export function parseTrace(path: string, text: string, options: TraceOptions = {}): Trace {
  if (text.trim() === "") throw new FileError(`${path}: is empty`);
  try {
    const lines = text.split("\n");
    const trace = traceOf(tableOf(lines), options);
    const [first] = trace.skipped;
    if (trace.tasks.length > 0) return trace;
    throw new Ambiguity(first?.line, first ? `${first.cause}, and no other row can be used either` : "has no tasks");
  } catch (error) {
    if (error instanceof Ambiguity)
      throw new FileError(`${path}${error.line ? `:${error.line}` : ""}: ${error.message}`);
    throw error;
  }
}

function tableOf(lines: readonly string[]): Table {
  if (isJsonLines(lines)) return jsonLinesTable(lines);
  return sacctTable(lines) ?? (isSwf(lines) ? swfTable(lines) : csvTable(lines));
}

function unpacked(path: string, bytes: Buffer): Buffer {
  const start = bytes.toString("hex", 0, 4);
  if (start === "504b0304" || start === "d0cf11e0")
    throw new FileError(`${path}: is a workbook or an archive; save it as CSV`);
  const tooLarge = new FileError(`${path}: is over ${formatSize(BOUNDS.traceBytes)}`);
  if (bytes.length > BOUNDS.traceBytes) throw tooLarge;
  try {
    return start.startsWith("1f8b") ? gunzipSync(bytes, { maxOutputLength: BOUNDS.traceBytes }) : bytes;
  } catch (error) {
    throw error instanceof RangeError ? tooLarge : new FileError(`${path}: cannot be unpacked: ${messageOf(error)}`);
  }
}
