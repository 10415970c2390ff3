// What is sent for a folder, on a real file system, and what programs without links make of it.
import { execFileSync } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { readJob } from "../../lib/files/definitions.js";
import { objectSource } from "../../lib/files/source.js";
import { withoutLinks } from "../../lib/model/job/links.js";
import { Splitter } from "../../lib/transport/bytes.js";
import { collectOutputs } from "../../services/worker/outputs.js";

/** Beside it is a folder "away", which holds "secret". */
function folderMadeBy(script) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "allot-test-")));
  onTestFinished(() => rmSync(root, { recursive: true }));
  execFileSync("sh", ["-ec", `mkdir away work; touch away/secret; cd work; ${script}`], { cwd: root });
  return join(root, "work");
}

const shown = ({ path, link, folder, index }) =>
  `${index === undefined ? "" : `${index}:`}${path}${link ? ` -> ${link}` : folder ? "/" : ""}`;

test.for([
  ["mkdir -p o/e/f; touch o/a; ln -s a o/l; ln -s ./e/ o/d", "o", "o/a, o/d -> ./e/, o/e/f/, o/l -> a"],
  [
    "mkdir o; ln -s gone o/a; ln -s b o/b; ln -s . o/c; ln -s .. o/d",
    "o",
    "o/a -> gone, o/b -> b, o/c -> ., o/d -> ..",
  ],
  ["mkdir o; ln -s ../../away o/a; ln -s /bin/sh o/b", "o", "o/a -> ../../away, o/b -> /bin/sh"],
  ["mkdir o; touch o/a; ln -s $PWD/o/a o/b", "o", "o/a, o/b -> a"],
  ["mkdir o; touch a; ln -s a l; ln -s ../a o/b; ln -s ../l o/c", "o", "o/b, o/c"],
  ["mkdir o p; touch p/a; ln -s ../p/a o/b", "o p", "o/b -> ../p/a, p/a"],
  [
    "mkdir o p; ln -s ../../away p/out; ln -s ../o p/back; ln -s ../p o/p",
    "o",
    "o/p/back -> .., o/p/out -> ../../away",
  ],
  [
    "mkdir -p n/.bin pkg; touch pkg/x; ln -s ../pkg n/pkg; ln -s ../pkg/x n/.bin/x",
    "n",
    "n/.bin/x -> ../pkg/x, n/pkg/x",
  ],
  [
    "mkdir -p v/lib; touch v/lib/a; ln -s lib v/lib64; ln -s lib64/a v/b",
    "v",
    "v/b -> lib64/a, v/lib/a, v/lib64 -> lib",
  ],
  ["mkdir o; ln -s ../../away o/a; ln -s gone o/b; touch o/c", "o/**", "o/a -> ../../away, o/b -> gone, o/c"],
  ["mkdir o; ln -s ../../away o/a; touch o/secret", "**/secret", "o/secret"],
  ["mkdir p; touch p/a.xml; ln -s p o", "o/*.xml", "o/a.xml"],
  ["mkdir -p o/d; touch o/d/a", "o o/d/a o/*", "o/d/a"],
  ["mkdir -p o/d; touch o/a.c o/d/a.o; mkfifo o/pipe", "o !*.o !pipe", "o/a.c, o/d/"],
])("after %s, the outputs %s are %s", async ([script, patterns, expected]) => {
  const faults = [];
  const files = await collectOutputs(patterns.split(" "), folderMadeBy(script), { outcome: "Succeeded" }, (it) =>
    faults.push(it),
  );
  expect([files.map(shown).sort().join(", "), faults]).toEqual([expected, []]);
});

async function inputsOf(script, inputs, array) {
  const job = { requestor: "land", tasks: [{ id: "a", script: "true", inputs, array }] };
  const { definition, warnings } = await readJob(objectSource(job, folderMadeBy(script)));
  return { files: definition.tasks[0].inputs.map(shown).sort().join(", "), warnings };
}

const PROJECT = "mkdir -p src/gen .git; touch src/a.c src/a.o src/gen/b.c .git/HEAD .env '!odd'; ln -s ../.env src/env";

test.for([
  [[".", "!.git", "!*.o", "!.env", "!gen/"], "!odd, src/a.c, src/env -> ../.env"],
  [["src", "!src/gen", "!/a.c"], "src/a.c, src/a.o, src/env"],
  [["src/**/*.c", "!gen"], "src/a.c"],
  [["!odd"], "!odd"],
  [["src/gen", "!./gen"], "src/gen/b.c"],
])("the inputs %j are %s", async ([inputs, files]) => {
  expect(await inputsOf(PROJECT, inputs)).toEqual({ files, warnings: [] });
});

test("an input that is named is followed anywhere, and a link within it is not followed out", async () => {
  expect(await inputsOf("mkdir in; ln -s ../away/secret named; ln -s ../../away in/out", ["named", "in"])).toEqual({
    files: "in/out -> ../../away, named",
    warnings: [
      expect.stringMatching(/^the input "in\/out" is a link that leads out of .*work, so its target is not sent$/),
    ],
  });
});

test("an input may name the index or the item, and each must then be there", async () => {
  const script = "touch 0.txt 1.txt a.cfg b.cfg all";
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is a shell's spelling.
  const inputs = ["all", "$ALLOT_INDEX.txt", "${ALLOT_ITEM}.cfg"];
  expect((await inputsOf(script, inputs, { items: ["a", "b"] })).files).toBe("0:0.txt, 0:a.cfg, 1:1.txt, 1:b.cfg, all");
  expect((await inputsOf(script, ["*.txt", "!$ALLOT_INDEX.txt"], { count: 2 })).files).toBe("0:1.txt, 1:0.txt");
  await expect(inputsOf(script, inputs, { items: ["a", "b", "a"] })).rejects.toThrow('"2.txt" matches no file');
  await expect(inputsOf(script, ["all", { source: "$ALLOT_INDEX.txt", path: "all" }], { count: 2 })).rejects.toThrow(
    '"all" clashes',
  );
});

test("without links, each is a copy of what it leads to among the files", () => {
  const links = {
    "to-file": "d/a",
    "to-folder": "d",
    "d/up": "..",
    "d/self": ".",
    out: "../x",
    absolute: "/d/a",
    loop: "loop",
  };
  const files = [
    { path: "d/a", sha256: "1" },
    { path: "d/empty", sha256: "", folder: true },
    ...Object.entries(links).map(([path, link]) => ({ path, sha256: "", link })),
  ];
  expect(withoutLinks(files)).toEqual(["d/a", "to-file", "to-folder/a"].map((path) => ({ path, sha256: "1" })));
});

test("contents that follow one another come apart again, however their bytes were cut", () => {
  const property = fc.property(
    fc.array(fc.uint8Array({ maxLength: 9 })),
    fc.integer({ min: 1, max: 20 }),
    (contents, step) => {
      const items = contents.map(({ length }) => ({ size: length, bytes: [], endings: 0 }));
      const [splitter, all] = [new Splitter(items), Buffer.concat(contents)];
      for (let at = 0; at <= all.length; at += step) {
        for (const { item, data, isLast } of splitter.split(all.subarray(at, at + step))) {
          item.bytes.push(...data);
          item.endings += isLast;
        }
      }
      expect(items).toEqual(contents.map((it) => ({ size: it.length, bytes: [...it], endings: 1 })));
    },
  );
  fc.assert(property, { seed: 1 });
});
