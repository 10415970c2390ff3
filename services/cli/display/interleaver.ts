import { printable } from "../common/terminal.js";

const LINE_FEED = 10;
/** A line that never ends is broken, rather than held for ever. */
const LONGEST_LINE_BYTES = 64 * 1024;

/** Merges the output of several sources into whole lines, each starting with its source's label. */
export class Interleaver {
  private readonly partial = new Map<string, { label: string; rest: Buffer }>();

  /** Returns the lines that the data completes. */
  add(source: string, label: string, data: Uint8Array): Buffer {
    let rest = Buffer.concat([this.partial.get(source)?.rest ?? Buffer.alloc(0), data]);
    const lines: Buffer[] = [];
    for (let end = rest.indexOf(LINE_FEED); end >= 0; end = rest.indexOf(LINE_FEED)) {
      lines.push(labelled(label, rest.subarray(0, end)));
      rest = rest.subarray(end + 1);
    }
    this.partial.delete(source);
    if (rest.length > LONGEST_LINE_BYTES) lines.push(labelled(label, rest));
    else if (rest.length > 0) this.partial.set(source, { label, rest });
    return Buffer.concat(lines);
  }

  /** Returns the lines that were left without an end. */
  finish(): Buffer {
    return Buffer.concat([...this.partial.values()].map(({ label, rest }) => labelled(label, rest)));
  }
}

function labelled(label: string, line: Buffer): Buffer {
  return Buffer.concat([Buffer.from(`${printable(label)} | `), line, Buffer.of(LINE_FEED)]);
}
