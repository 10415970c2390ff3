// Runs the built product against a folder of reference data: npm run test:reference -- DIR

import { resolve } from "node:path";
import { replayFirefoxTrace } from "./firefox-replay.js";
import { checkHosts } from "./hosts.js";
import { checkScoring } from "./scoring.js";
import { checkShareTables } from "./share-tables.js";
import { simulateTraces } from "./simulations.js";

const [folder] = process.argv.slice(2);
if (!folder) {
  console.error("usage: npm run test:reference -- DIR");
  process.exit(2);
}
const locate = (path) => resolve(process.env.INIT_CWD ?? ".", folder, path);

checkShareTables(locate("vectors/shares.json"));
checkScoring(locate("vectors/scoring.json"));
checkHosts(locate("vectors/hosts.json"));
await simulateTraces(locate("traces/firefox-ci.csv"), locate("traces/KTH-SP2-1996-2.1-cln.swf"));
await replayFirefoxTrace(locate("traces/firefox-ci.csv"));
