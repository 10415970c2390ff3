import type { JsonText } from "../../../lib/base/json.js";
import type { Outline, OutlineEntry } from "../../../lib/model/job/outline.js";

/** Writes the JSON object of a task's needs piece by piece, without parsing a result. Each call returns the next text. */
export class NeedsWriter {
  private isFirst = true;
  /** The array that is open, and the ordinal of its next element. */
  private array?: { entry: OutlineEntry; next: number };

  /** With a key, the object is a member of the one that is open. */
  open(key?: string): string {
    const text = key === undefined ? "{" : this.member(key, "{");
    this.isFirst = true;
    return text;
  }

  close(): string {
    this.isFirst = false;
    return `${this.closeArray()}}`;
  }

  member(key: string, json: JsonText): string {
    const text = `${this.closeArray()}${this.isFirst ? "" : ","}${JSON.stringify(key)}:${json}`;
    this.isFirst = false;
    return text;
  }

  /** Takes results in the order of their ordinals. In an array, a task without one is null. */
  of(outline: Outline): (ordinal: number, json: JsonText) => string {
    return (ordinal, json) => {
      const entry = outline.entryAt(ordinal) as OutlineEntry;
      if (!entry.isArray) return this.member(entry.id, json);
      const opening = this.array?.entry === entry ? "," : this.member(entry.id, "[");
      const gap = ordinal - (this.array?.next ?? entry.first);
      this.array = { entry, next: ordinal + 1 };
      return `${opening}${"null,".repeat(gap)}${json}`;
    };
  }

  private closeArray(): string {
    const { array } = this;
    this.array = undefined;
    return array ? `${",null".repeat(array.entry.end - array.next)}]` : "";
  }
}
