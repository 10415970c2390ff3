import { isUtf8 } from "node:buffer";
import { readFile } from "node:fs/promises";
import { buffer as readAll } from "node:stream/consumers";
import { describeFileError, FileError } from "./file-error.js";

export async function readTextFile(path: string): Promise<string> {
  return decodeText(path, await readBytes(path));
}

/** "-" is standard input. */
export async function readBytes(path: string): Promise<Buffer> {
  try {
    return path === "-" ? await readAll(process.stdin) : await readFile(path);
  } catch (error) {
    throw new FileError(`${path}: ${describeFileError(error)}`);
  }
}

/** Reads UTF-8, 16 or 32, with or without a byte-order mark, and makes every line end a line feed. */
export function decodeText(path: string, bytes: Buffer): string {
  const text = decode(path, bytes)
    .replace(/^\uFEFF+/, "")
    .replace(/\r+\n?/g, (ends) => (ends.endsWith("\n") ? "\n" : "\n".repeat(ends.length)))
    // DOS tools end a file with Ctrl-Z.
    .replace(/\cZ$/, "");
  const nul = text.indexOf("\0");
  if (nul >= 0) throw new FileError(`${path}:${text.slice(0, nul).split("\n").length}: contains a NUL byte`);
  return text;
}

function decode(path: string, bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  if (encoding === "utf-8") return decodeUtf8(path, bytes);
  try {
    if (encoding.startsWith("utf-16")) return new TextDecoder(encoding, { fatal: true }).decode(bytes);
    let text = "";
    for (let at = 0; at < bytes.length; at += 4) {
      text += String.fromCodePoint(encoding === "utf-32le" ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at));
    }
    return text;
  } catch {
    throw new FileError(`${path}: starts as ${encoding.toUpperCase()}, but is damaged or cut short; save it as UTF-8`);
  }
}

/** As YAML 1.2 prescribes: by the mark or, since the first character is ASCII, by where the zero bytes fall. */
export function encodingOf(bytes: Buffer): string {
  const start = bytes.toString("hex", 0, 4);
  if (/^(0000feff|000000..)/.test(start)) return "utf-32be";
  if (/^(fffe0000|..000000)/.test(start)) return "utf-32le";
  if (/^(feff|00..)/.test(start)) return "utf-16be";
  return /^(fffe|..00)/.test(start) ? "utf-16le" : "utf-8";
}

/** A legacy code page is refused: which one it is would be a guess, and a wrong guess would run the wrong command. */
function decodeUtf8(path: string, bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString("utf8");
  const lines = bytes.toString("latin1").split("\n");
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, "latin1"))) + 1;
  throw new FileError(`${path}:${line}: is not UTF-8, and may be in a legacy code page; save the file as UTF-8`);
}
