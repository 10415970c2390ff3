import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";

/** A real repository, written through git fast-import, which is quick and takes any date. */
export class GitRepo {
  marks = 0;
  hashes = {};

  constructor(path) {
    this.path = path;
    mkdirSync(path, { recursive: true });
    this.git("init", "--quiet", "--bare", "--initial-branch=main");
  }

  git(...args) {
    return execFileSync("git", args, { cwd: this.path, encoding: "utf8" }).trim();
  }

  /** Each is { name, parents, files, ageDays }; without parents it follows the one before. The last becomes the ref. */
  push(commits, ref = "refs/heads/main") {
    const text = (content) => `data ${Buffer.byteLength(content)}\n${content}\n`;
    const marks = {};
    const stream = commits.map(({ name, parents = this.tip ? [this.tip] : [], files = {}, ageDays = 0 }) => {
      const [first, ...others] = parents.map((parent) => marks[parent] ?? this.hashes[parent]);
      const at = Math.floor(Date.now() / 1_000 - ageDays * 86_400);
      [marks[name], this.tip] = [`:${++this.marks}`, name];
      return [
        `reset ${ref}\ncommit ${ref}\nmark ${marks[name]}\ncommitter Tester <tester@example.com> ${at} +0000\n${text(name)}`,
        first ? `from ${first}\n` : "",
        ...others.map((parent) => `merge ${parent}\n`),
        ...Object.entries(files).map(([path, content]) => `M 100644 inline ${path}\n${text(content)}`),
        `get-mark ${marks[name]}\n`,
      ].join("");
    });
    const output = execFileSync("git", ["fast-import", "--quiet", "--force"], {
      cwd: this.path,
      input: stream.join(""),
      encoding: "utf8",
    });
    for (const [index, hash] of output.trim().split("\n").entries()) this.hashes[commits[index].name] = hash;
    return this;
  }
}

export function numbered(from, to, fieldsOf = () => ({})) {
  return Array.from({ length: to - from + 1 }, (_, index) => ({ name: `c${from + index}`, ...fieldsOf(from + index) }));
}
