// Counts primes on the cluster. The worker could as well be another program, on any number of machines.
import { Client, startHandlerWorker } from "allot-scheduler";

function primesBelow(limit) {
  const isComposite = new Uint8Array(limit);
  let count = 0;
  for (let n = 2; n < limit; n++) {
    if (isComposite[n]) continue;
    count++;
    for (let multiple = n * n; multiple < limit; multiple += n) isComposite[multiple] = 1;
  }
  return count;
}

const worker = startHandlerWorker({ handlers: { primesBelow } });
const client = new Client();
try {
  const counts = await client.map(
    [1_000_000, 10, 10_000, 100],
    { requestor: "sandbox-primes", handler: "primesBelow" },
    { onProgress: ({ done, total }) => console.error(`${done} of ${total}`) },
  );
  console.log(counts.join(" "));
} finally {
  client.close();
  await worker.drain();
}
