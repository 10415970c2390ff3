// Checks that imports run one way between folders, types included. Biome checks the same between files.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { globSync } from "tinyglobby";

/** The parts of a folder, the lowest first. A part imports only earlier ones, and "." is the folder's own files. */
const ORDERS = {
  "": "lib services",
  lib: "base model display policy core wire git transport store storage files transfer agent client",
  "lib/model": ". job repo config farm",
  "lib/core": "common fleet queue shares hosts saga jobs repos dispatch workers recovery views .",
  "lib/wire": "gen .",
  "lib/store": "embedded .",
  "lib/storage": "homes .",
  services: "schemas simulator worker scheduler dashboard cli",
  "services/simulator": "traces .",
  "services/worker": "processes setup .",
  "services/scheduler": "access monitoring notices providers hosts repos term rpc http .",
  "services/dashboard": "common widgets pages .",
  "services/cli": "common display actions commands .",
};

/** What the order would allow, and the design does not. */
const BANS = [
  [/^(?!lib\/core)/, /^lib\/core\/(?!core\.js)/, "the core has one front door, lib/core/core.ts"],
  [/^(?!lib\/core|services\/(scheduler|simulator))/, /^lib\/core/, "only the scheduler and the simulator run the core"],
  [/^lib\/core\/(pass|clock|settings)/, /^lib\/core\/views/, "nothing that writes may import a view"],
  [/^lib\/(?!core|policy)/, /^lib\/policy/, "only the core decides"],
  [/^(lib\/(?!stor)|services\/(worker|dashboard))/, /^lib\/stor(e|age)/, "it knows the scheduler only by its API"],
  [/^services\/(scheduler|dashboard)/, /^services\/worker/, "services share code through lib"],
  [/^services\/dashboard/, /^services\/scheduler/, "services share code through lib"],
];

function faultOf(importer, imported) {
  const [from, to] = [importer, imported].map((path) => [...dirname(path).split("/"), "."]);
  const depth = from.findIndex((part, index) => part !== to[index]);
  if (depth < 0) return undefined;
  const ban = BANS.find(([ofImporter, ofImported]) => ofImporter.test(importer) && ofImported.test(imported));
  const folder = from.slice(0, depth).join("/");
  const order = ORDERS[folder]?.split(" ") ?? [];
  const [own, other] = [from, to].map((parts) => order.indexOf(parts[depth]));
  if (own < 0 || other < 0) return `the order of the parts of ${folder} is not in .ci/layers.js`;
  if (other > own) return `in ${folder}, ${from[depth]} comes before ${to[depth]}`;
  return ban?.[2];
}

for (const file of globSync("{lib,services}/**/*.{ts,tsx}", { ignore: "lib/wire/gen" })) {
  for (const [, specifier] of readFileSync(file, "utf8").matchAll(/(?:from |import\()"(\.[^"]+)"/g)) {
    const imported = join(dirname(file), specifier);
    const fault = faultOf(file, imported);
    if (!fault) continue;
    console.error(`${file} may not import ${imported}: ${fault}`);
    process.exitCode = 1;
  }
}
