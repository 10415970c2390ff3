// Allot and its peers, side by side: npm run bench -- [--quick] [MEASURE...]

import { cpus } from "node:os";
import { Postgres, query } from "../support/postgres.js";
import { files, logs, s3 } from "./measures/bytes.js";
import { burst, heap, pass } from "./measures/core.js";
import { farm } from "./measures/farm.js";
import { help, processes, sandbox } from "./measures/processes.js";
import { jobs, latency, throughput } from "./measures/queues.js";
import { growth, recovery } from "./measures/scale.js";
import { IS_QUICK, spreads } from "./timing.js";

const MEASURES = {
  throughput,
  jobs,
  latency,
  processes,
  sandbox,
  logs,
  files,
  s3,
  pass,
  burst,
  heap,
  recovery,
  farm,
  help,
  growth,
};
const named = process.argv.slice(2).filter((it) => it !== "--quick");
const names = named.length > 0 ? named : IS_QUICK ? ["throughput", "latency"] : Object.keys(MEASURES);
const unknown = names.find((name) => !Object.hasOwn(MEASURES, name));
if (unknown) throw new Error(`there is no measure ${unknown}, only ${Object.keys(MEASURES).join(", ")}`);

const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
const printRow = (...cells) => console.log(`| ${cells.join(" | ")} |`);

/** The ratio is to the highest of the peers. `under` and `over` bound the value itself. */
function report(what, value, unit, { peers = {}, atLeast, atMost, under, over } = {}) {
  const shown = (amount) => `${figure(amount)}${unit.startsWith("/") ? "" : " "}${unit}`;
  const others = Object.entries(peers).map(([name, amount]) => `${name}: ${shown(amount)}`);
  const ratio = value / Math.max(...Object.values(peers));
  const aim =
    (atLeast && `${atLeast}× or more`) ||
    (atMost && `${atMost}× or less`) ||
    (under && shown(under)) ||
    (over && `${shown(over)} or more`) ||
    "";
  const verdict = ratio < atLeast || ratio > atMost || value > under || value < over ? ", **missed**" : "";
  printRow(what, shown(value), others.join("; "), others.length > 0 ? `${figure(ratio)}×` : "", aim + verdict);
}

function printHead(...cells) {
  console.log();
  printRow(...cells);
  printRow(...cells.map(() => "---"));
}

const postgres = await new Postgres().create();
try {
  const [{ server_version }] = await query(postgres.url, "show server_version");
  console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}, PostgreSQL ${server_version}`);
  printHead("Measure", "Allot", "Against", "Ratio", "Aim");
  const rows = [];
  for (const name of names) {
    await MEASURES[name]({ postgres, report });
    rows.push(...spreads.splice(0).map(([what, least, most]) => [name, what, figure(least), figure(most)]));
  }
  printHead("Measure", "Figure", "Least of the rounds", "Most");
  for (const row of rows) printRow(...row);
} finally {
  await postgres.stop();
}
