// Looks for what no user should be able to do to the others.

const MUST_STAY_ZERO = [
  "allot_jobs_unstorable_total",
  'allot_attempts_ended_total{outcome="WorkerLost"}',
  'allot_attempts_ended_total{outcome="NotAcknowledged"}',
];

const hasExited = ({ child }) => child.exitCode !== null || child.signalCode !== null;
const wholeLines = (text) => text.split("\n").slice(0, -1);

export async function epochOf(cluster) {
  return (await cluster.sql("select epoch from lease"))[0].epoch;
}

/** After any of this, the rest of a run would show nothing new. */
export async function lastingHarm({ cluster, epoch, workers }) {
  if (hasExited(cluster.scheduler)) return [`the scheduler exited: ${cluster.scheduler.stderr.slice(-1_000)}`];
  if ((await epochOf(cluster)) !== epoch) return ["the leader changed"];
  const harm = [];
  for (const [name, worker] of Object.entries(workers)) {
    const connections = wholeLines(worker.stderr).filter((line) => line.includes("connected as")).length;
    if (hasExited(worker)) harm.push(`worker ${name} exited: ${worker.stderr.slice(-1_000)}`);
    else if (connections > 1) harm.push(`worker ${name} lost its connection: ${worker.stderr.slice(-400)}`);
  }
  const samples = wholeLines(await (await fetch(`http://${cluster.http}/metrics`)).text());
  const isWatched = (sample) => MUST_STAY_ZERO.some((series) => sample.startsWith(series));
  harm.push(...samples.filter((sample) => isWatched(sample) && !sample.endsWith(" 0")));
  return harm;
}

/** Every INTERNAL is among them, whichever door its call came through, and every write that failed. */
export function loggedFailures({ scheduler }) {
  const lines = wholeLines(scheduler.stderr).filter((line) =>
    /"level":(50|60|"error"|"fatal")|"msg":"cannot /.test(line),
  );
  return [
    ...new Set(lines.map((line) => `the scheduler logged: ${JSON.stringify(JSON.parse(line).msg).slice(0, 400)}`)),
  ];
}

export function bystanderOutcomes(bystander) {
  return wholeLines(bystander.stdout).map((line) => JSON.parse(line));
}
