// From text to YAML's syntax tree, in linear time. It stops at the first fault.

import {
  type CollectionTag,
  Composer,
  type CST,
  type Document,
  isScalar,
  Lexer,
  type LineCounter,
  type ParsedNode,
  Parser,
} from "yaml";
import { BOUNDS } from "../model/bounds.js";

/** What is wrong at one place in the text. */
export class YamlFault extends Error {
  constructor(
    readonly offset: number,
    message: string,
  ) {
    super(message);
  }
}

export const TOO_DEEP = `is nested more than ${BOUNDS.nesting} deep`;
export const ORDERED_MAP = "tag:yaml.org,2002:omap";

/** Beside the open collections, the parser's stack holds the document and a scalar. */
const DEEPEST_STACK = BOUNDS.nesting + 2;

/** Left as the lists of small mappings that they are written as. */
const LISTS_OF_PAIRS = [ORDERED_MAP, "tag:yaml.org,2002:pairs"].map(
  (tag): CollectionTag => ({ tag, collection: "seq", default: false }),
);

/** Null if the text holds nothing. Keys may repeat, since the library would compare each with all before it. */
export function parseYaml(text: string, lines: LineCounter): ParsedNode | null {
  const composer = new Composer({ merge: true, uniqueKeys: false, customTags: (tags) => [...LISTS_OF_PAIRS, ...tags] });
  let error: YamlFault | undefined;
  let warning: YamlFault | undefined;
  // The library's own handler keeps every fault with a stack trace, and a file can have one for each character.
  const onError = (at: number | number[] | { offset: number }, _code: string, message: string, isWarning?: boolean) => {
    const offset = typeof at === "number" ? at : Array.isArray(at) ? (at[0] ?? 0) : at.offset;
    if (isWarning) warning ??= new YamlFault(offset, message);
    else error ??= new YamlFault(offset, message);
  };
  Object.assign(composer, { onError });

  const [document, second] = unlessBlank(composer.compose(tokensOf(text, lines), true, text.length));
  const [stray] = document?.errors ?? [];
  if (error) throw error;
  if (stray) throw new YamlFault(stray.pos[0], stray.message);
  if (second) throw new YamlFault(second.range[0], "holds more than one document");
  // An unknown tag is only a warning to the parser, but would silently drop the "!" of `script: ! grep …`.
  if (warning) throw warning;
  return document?.contents ?? null;
}

/** A `---` before or after the content makes a document with nothing in it. */
function* unlessBlank(documents: Iterable<Document.Parsed>): Generator<Document.Parsed> {
  for (const document of documents) {
    const { contents, errors } = document;
    const isBlank = !contents || (isScalar(contents) && contents.value === null && contents.source === "");
    if (!isBlank || errors.length > 0) yield document;
  }
}

function* tokensOf(text: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === "error") return;
    }
    if (parser.stack.length > DEEPEST_STACK) throw new YamlFault(parser.offset - lexeme.length, TOO_DEEP);
  }
  yield* parser.end();
}
