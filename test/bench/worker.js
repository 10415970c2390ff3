// The worker process of any contender. It reports once it has seen every task.

const [module, address, inFlight, count] = process.argv.slice(2);
const runs = new Uint8Array(Number(count));
const delaysMs = [];
let seen = 0;

function noop({ index, sentAt }) {
  // This clock is the same in every process.
  if (sentAt) delaysMs.push(Number(process.hrtime.bigint() - BigInt(sentAt)) / 1e6);
  runs[index]++;
  if (++seen === runs.length) process.send({ ranOnce: runs.filter((times) => times === 1).length, delaysMs });
}

process.on("disconnect", () => process.exit());
await (await import(module)).work(address, Number(inFlight), noop);
process.send("ready");
