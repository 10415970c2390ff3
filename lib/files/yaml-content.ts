// From YAML's syntax tree to values. An alias shares its anchor's value, and is measured, never written out.

import { type Alias, isAlias, isMap, isScalar, type ParsedNode, type Scalar, type YAMLMap } from "yaml";
import { quote } from "../base/text.js";
import { BOUNDS } from "../model/bounds.js";
import { Bare } from "./bare.js";
import { ORDERED_MAP, TOO_DEEP, YamlFault } from "./yaml-syntax.js";

/** What all the aliases of a file stand for. Keys add to the characters, but are not values. */
export interface Expansion {
  values: number;
  characters: number;
}

interface Extent extends Expansion {
  depth: number;
}

interface Anchor {
  node: ParsedNode;
  /** Absent until the node has been read to its end. */
  content?: unknown;
}

type Pairs = YAMLMap.Parsed["items"];

export class YamlContent {
  /** Maps, arrays, strings and Bare values. */
  readonly root: unknown;
  private readonly anchors = new Map<string, Anchor>();
  private readonly targets = new Map<Alias, ParsedNode>();
  private readonly extents = new Map<unknown, Extent>();
  private readonly expansion: Expansion = { values: 0, characters: 0 };

  constructor(
    root: ParsedNode,
    private readonly most: Expansion,
  ) {
    this.root = this.read(root, 0);
  }

  /** The node itself, or the one that it is an alias of. */
  resolve(node: unknown): unknown {
    return isAlias(node) ? this.targets.get(node) : node;
  }

  /** `depth` is the number of collections around the node. */
  private read(node: ParsedNode | null, depth: number): unknown {
    if (node === null) return null;
    if (isAlias(node)) return this.readAlias(node, depth);
    const anchor: Anchor = { node };
    if (node.anchor) this.anchors.set(node.anchor, anchor);
    if (isScalar(node)) anchor.content = readScalar(node);
    else if (depth >= BOUNDS.nesting) refuse(node, TOO_DEEP);
    else if (node.tag === "tag:yaml.org,2002:set") refuse(node, "a set cannot be used; write a list, such as [a, b]");
    else if (isMap(node)) anchor.content = this.readPairs(node.items, depth + 1);
    else if (node.tag === ORDERED_MAP) anchor.content = this.readPairs(node.items.flatMap(onlyPairOf), depth + 1);
    else anchor.content = node.items.map((item) => this.read(item, depth + 1));
    return anchor.content;
  }

  private readPairs(pairs: Pairs, depth: number): Map<string, unknown> {
    const map = new Map<string, unknown>();
    const written = new Set<string>();
    for (const { key, value } of pairs) {
      if (isScalar(key) && typeof key.value === "symbol") {
        // What is merged lies at the level of this mapping, not within it.
        for (const source of [this.read(value, depth - 1)].flat()) merge(map, source, key);
        continue;
      }
      const read = this.read(key, depth);
      const name = read instanceof Bare ? read.text : read;
      if (typeof name !== "string") refuse(key, "a list or mapping cannot be a key; if it is text, put it in quotes");
      // To YAML, 1 and "1" are two keys.
      const identity = `${typeof read} ${name}`;
      if (written.has(identity)) refuse(key, `Map keys must be unique, and ${quote(name)} is given twice`);
      written.add(identity);
      map.set(name, this.read(value, depth));
    }
    return map;
  }

  private readAlias(alias: Alias.Parsed, depth: number): unknown {
    const { node, content } = this.anchors.get(alias.source) ?? {};
    const name = (): string => quote(`*${alias.source}`);
    if (!node) refuse(alias, `the alias ${name()} has no anchor before it; if it is text, put it in quotes`);
    if (content === undefined) refuse(alias, `the alias ${name()} is within its own anchor`);
    this.targets.set(alias, node);
    if (this.targets.size > BOUNDS.yamlAliases) refuse(alias, `has more than ${BOUNDS.yamlAliases} aliases`);

    const extent = this.extentOf(content);
    if (depth + extent.depth > BOUNDS.nesting) refuse(alias, TOO_DEEP);
    for (const unit of ["values", "characters"] as const) {
      this.expansion[unit] += extent[unit];
      if (this.expansion[unit] > this.most[unit])
        refuse(alias, `its aliases stand for more than ${this.most[unit]} ${unit}`);
    }
    return content;
  }

  private extentOf(content: unknown): Extent {
    if (!(content instanceof Map || Array.isArray(content))) {
      const text = content instanceof Bare ? content.text : String(content ?? "");
      return { values: 1, characters: text.length, depth: 0 };
    }
    const known = this.extents.get(content);
    if (known) return known;
    const extent = { values: 1, characters: 0, depth: 1 };
    for (const [key, item] of content.entries()) {
      const { values, characters, depth } = this.extentOf(item);
      extent.values += values;
      extent.characters += characters + (typeof key === "string" ? key.length : 0);
      extent.depth = Math.max(extent.depth, depth + 1);
    }
    this.extents.set(content, extent);
    return extent;
  }
}

function readScalar(node: Scalar.Parsed): string | Bare {
  if (node.tag === "!") refuse(node, 'YAML drops a leading "!"; put the text in quotes');
  if (typeof node.value === "symbol") return node.source;
  return typeof node.value === "string" ? node.value : new Bare(node.source ?? "", node.value);
}

/** A key that the mapping has already stays as it is. */
function merge(map: Map<string, unknown>, source: unknown, key: ParsedNode): void {
  if (!(source instanceof Map)) refuse(key, "<< takes a mapping, or a list of mappings");
  for (const [name, value] of source) if (!map.has(name)) map.set(name, value);
}

function onlyPairOf(item: ParsedNode): Pairs {
  return isMap(item) && item.items.length === 1 ? item.items : refuse(item, "expected one key with its value");
}

function refuse(node: ParsedNode, fault: string): never {
  throw new YamlFault(node.range[0], fault);
}
