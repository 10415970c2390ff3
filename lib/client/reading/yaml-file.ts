import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import { LIMITS } from "../../model/limits.js";
import { describeProblem, type Path, type Problem } from "../../model/problems.js";
import { messageOf } from "../../model/text.js";
import { Bare } from "./bare.js";
import { FileError } from "./file-error.js";
import { canonicalName } from "./message-reader.js";
import type { Source } from "./source.js";

/** What pasting leaves in a line, of which the parser sees only the consequences. */
const SLIPS: [RegExp, string][] = [
  [/^\s*```/, "is a Markdown fence; remove it"],
  [/^\s*\/[/*]/, "is not a comment here; start a comment with #"],
  [/(^ *|[:-])\u00a0/, "has a no-break space; type a plain one"],
];

/** A YAML or JSON file that remembers its lines. */
export class YamlFile implements Source {
  /** Maps, arrays, strings and Bare values. */
  readonly content: unknown;
  private readonly lines = new LineCounter();
  private readonly document: Document;

  constructor(
    private readonly path: string,
    text: string,
    readonly baseDir = ".",
  ) {
    this.document = parseDocument(text, { lineCounter: this.lines, merge: true, prettyErrors: false });
    // An unknown tag is only a warning to the parser, but would silently drop the "!" of `script: ! grep …`.
    const [error] = [...this.document.errors, ...this.document.warnings];
    if (error) {
      const { line } = this.lines.linePos(error.pos[0]);
      const slip = SLIPS.find(([pattern]) => pattern.test(text.split("\n")[line - 1] ?? ""))?.[1];
      const cause = error.code === "MULTIPLE_DOCS" ? "holds more than one document" : (slip ?? error.message);
      throw new FileError(`${path}:${line}: ${cause}`);
    }
    if (this.document.contents === null) throw new FileError(`${path}: is empty`);
    try {
      this.keepScalarsAsTyped();
      this.content = this.document.toJS({ mapAsMap: true, maxAliasCount: LIMITS.yamlAliases });
    } catch (error) {
      throw error instanceof FileError ? error : new FileError(`${path}: ${messageOf(error)}`);
    }
  }

  has(path: Path): boolean {
    return this.locate(path).isFound;
  }

  refuseIfAny(problems: readonly Problem[]): void {
    if (problems.length === 0) return;
    const located = problems.map((problem) => ({ problem, line: this.locate(problem.path).line }));
    const lines = located
      .sort((a, b) => a.line - b.line)
      .map(({ problem, line }) => `${this.path}:${line}: ${describeProblem(problem)}`);
    throw new FileError(lines.join("\n"));
  }

  private keepScalarsAsTyped(): void {
    visit(this.document, {
      Scalar: (key, node) => {
        if (node.tag === "!") {
          const { line } = this.lines.linePos(node.range?.[0] ?? 0);
          throw new FileError(`${this.path}:${line}: YAML drops a leading "!"; put the text in quotes`);
        }
        if (typeof node.value === "string" || typeof node.value === "symbol") return;
        const text = node.source ?? "";
        node.value = key === "key" ? text : new Bare(text, node.value);
      },
    });
  }

  /** The line of the field or, if it is absent, of what should hold it. */
  private locate(path: Path): { line: number; isFound: boolean } {
    let node: unknown = this.document.contents;
    let offset = this.document.contents?.range?.[0] ?? 0;
    for (const part of path) {
      const child = childOf(isAlias(node) ? node.resolve(this.document) : node, part);
      if (!child) return { line: this.lines.linePos(offset).line, isFound: false };
      if (isNode(child.start)) offset = child.start.range?.[0] ?? offset;
      node = child.value;
    }
    return { line: this.lines.linePos(offset).line, isFound: true };
  }
}

function childOf(node: unknown, part: string | number): { start: unknown; value: unknown } | undefined {
  if (isSeq(node) && typeof part === "number") return { start: node.items[part], value: node.items[part] };
  if (!isMap(node)) return undefined;
  const find = (nameOf: (key: string) => string) =>
    node.items.find(({ key }) => isScalar(key) && nameOf(String(key.value)) === part);
  const pair = find((key) => key) ?? find(canonicalName);
  return pair && { start: pair.key, value: pair.value };
}
