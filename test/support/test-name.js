// Preloaded into a process, this resolves farm.test to the addresses in the file $TEST_HOSTS.

import dns from "node:dns";
import { readFileSync } from "node:fs";

const { lookup } = dns.promises;
dns.promises.lookup = async (name, options) => {
  if (name !== "farm.test") return lookup(name, options);
  return JSON.parse(readFileSync(process.env.TEST_HOSTS, "utf8")).map((address) => ({ address, family: 4 }));
};
