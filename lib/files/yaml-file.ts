import { isMap, isNode, isScalar, isSeq, LineCounter, type ParsedNode } from "yaml";
import { messageOf, shorten } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import { describeProblem, type Path, type Problem } from "../model/problems.js";
import { FileError } from "./file-error.js";
import { canonicalName } from "./message-reader.js";
import type { Source } from "./source.js";
import { type Expansion, YamlContent } from "./yaml-content.js";
import { parseYaml, YamlFault } from "./yaml-syntax.js";

/** What pasting leaves in a line, of which the parser sees only the consequences. */
const SLIPS: [RegExp, string][] = [
  [/^\s*```/, "is a Markdown fence; remove it"],
  [/^\s*\/[/*]/, "is not a comment here; start a comment with #"],
  [/(^ *|[:-])\u00a0/, "has a no-break space; type a plain one"],
];

/** A YAML or JSON file that remembers its lines. Reading it takes time in proportion to its length. */
export class YamlFile implements Source {
  /** Maps, arrays, strings and Bare values. */
  readonly content: unknown;
  private readonly lines = new LineCounter();
  private readonly tree: ParsedNode;
  private readonly values: YamlContent;

  constructor(
    private readonly path: string,
    text: string,
    readonly baseDir = ".",
    most: Expansion = BOUNDS.expansion,
  ) {
    try {
      const tree = parseYaml(text, this.lines);
      if (tree === null) throw new Error("is empty");
      this.tree = tree;
      this.values = new YamlContent(tree, most);
      this.content = this.values.root;
    } catch (error) {
      if (!(error instanceof YamlFault)) throw new FileError(`${path}: ${messageOf(error)}`);
      const { line } = this.lines.linePos(error.offset);
      const [start, end] = this.lines.lineStarts.slice(line - 1, line + 1);
      const slip = SLIPS.find(([pattern]) => pattern.test(text.slice(start, end)))?.[1];
      throw new FileError(`${path}:${line}: ${slip ?? shorten(error.message, BOUNDS.causeLength)}`);
    }
  }

  has(path: Path): boolean {
    const fieldOf = (holder: unknown, part: string | number): unknown =>
      holder instanceof Map
        ? [...holder].find(([key]) => canonicalName(key) === part)?.[1]
        : Array.isArray(holder)
          ? holder[Number(part)]
          : undefined;
    return path.reduce(fieldOf, this.content) !== undefined;
  }

  refuseIfAny(problems: readonly Problem[]): void {
    if (problems.length === 0) return;
    const located = problems.map((problem) => ({ problem, line: this.lineOf(problem.path) }));
    const lines = located
      .sort((a, b) => a.line - b.line)
      .map(({ problem, line }) => `${this.path}:${line}: ${describeProblem(problem)}`);
    throw new FileError(lines.join("\n"));
  }

  /** The line of the field or, if it is absent, of what should hold it. */
  private lineOf(path: Path): number {
    let node: unknown = this.tree;
    let offset = this.tree.range[0];
    for (const part of path) {
      const child = childOf(this.values.resolve(node), part);
      if (!child) break;
      if (isNode(child.start)) offset = child.start.range?.[0] ?? offset;
      node = child.value;
    }
    return this.lines.linePos(offset).line;
  }
}

function childOf(node: unknown, part: string | number): { start: unknown; value: unknown } | undefined {
  if (isSeq(node) && typeof part === "number") return { start: node.items[part], value: node.items[part] };
  if (!isMap(node)) return undefined;
  const find = (nameOf: (key: string) => string) =>
    node.items.find(({ key }) => isScalar(key) && nameOf(key.source ?? "") === part);
  const pair = find((key) => key) ?? find(canonicalName);
  return pair && { start: pair.key, value: pair.value };
}
