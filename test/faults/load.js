import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "allot-scheduler";
import pMap from "p-map";

/** A run leaves a line where no scheduler can touch it. Its result, its log and its output repeat those words. */
const SCRIPT = `run="$ALLOT_JOB_ID $ALLOT_TASK_ID $ALLOT_ATTEMPT $$"
echo "$run" >> "$T/runs"; echo "$run"; sleep "$NAP"; echo "\\"$run\\"" > "$ALLOT_RESULT"
yes "$run" | head -n "$LINES" > out; head -n 2000 out; [ ! -d needs ] || cat needs/fan/*/out | uniq | wc -l`;
const MOST_LIVE_JOBS = 12;

/** Clients that submit and follow jobs, and remember all that they are told. */
export class Load {
  /** By job id: its key, its number of tasks, and the results that its watcher was sent. */
  told = new Map();
  errors = [];
  watching = new Set();
  isOver = false;

  /** Beside the clients that know every scheduler, each scheduler has one that knows no other. */
  constructor(cluster, random) {
    Object.assign(this, { cluster, random, sent: 0, stopping: new AbortController() });
    setMaxListeners(0, this.stopping.signal);
    this.loyal = cluster.nodes.map(({ listen }) => new Client({ server: listen, patienceMs: 0 }));
    this.submitting = [cluster.client, cluster.client, ...this.loyal].map((client) => this.keepSubmitting(client));
  }

  async keepSubmitting(client) {
    for (; !this.isOver; await sleep(100)) {
      if (this.watching.size >= MOST_LIVE_JOBS && client === this.cluster.client) continue;
      if (this.watching.size >= 2 * MOST_LIVE_JOBS) continue;
      const [key, count] = [`job-${this.sent++}`, 1 + Math.floor(4 * this.random())];
      const lines = this.random() < 0.05 ? 120_000 : 3;
      const task = {
        script: SCRIPT,
        outputs: ["out"],
        env: { NAP: (this.random() ** 3).toFixed(2), LINES: `${lines}` },
      };
      const tasks = [
        { id: "fan", array: { count }, ...task },
        { id: "last", needs: ["fan"], ...task },
      ];
      try {
        const { id } = await client.submit({
          requestor: this.random() < 0.5 ? "land" : "diff",
          idempotencyKey: key,
          tasks,
        });
        if (this.told.has(id)) this.errors.push(`job ${id} was given to two submits`);
        this.told.set(id, { key, lines, tasks: count + 1, results: [] });
        const watch = this.follow(id).finally(() => this.watching.delete(watch));
        this.watching.add(watch);
      } catch (error) {
        if (error.code !== "UNAVAILABLE" || client === this.cluster.client)
          this.errors.push(`${key}: ${error.message}`);
      }
    }
  }

  async follow(id) {
    try {
      for await (const result of this.cluster.client.job(id).results({ signal: this.stopping.signal }))
        this.told.get(id).results.push(result);
    } catch (error) {
      this.errors.push(`following job ${id}: ${error.message}`);
    }
  }

  /** Reads back the log and the output of each attempt whose result a watcher was sent. */
  async checkBytes() {
    const { http } = await this.cluster.leader();
    const checkJob = async ([id, { lines, tasks, results }]) => {
      for (const { taskId, value } of results) {
        const log = `${value}\n`.repeat(1 + Math.min(lines, 2_000)) + (taskId === "last" ? `${tasks - 1}\n` : "");
        for (const [path, expected] of Object.entries({ log, "files/out": `${value}\n`.repeat(lines) })) {
          const found = await (await fetch(`http://${http}/jobs/${id}/tasks/${taskId}/${path}`)).text();
          // A set-up that had to wait for the storage says so first.
          if (found.replace(/^\[allot: fetching its input files]\n/, "") !== expected)
            this.errors.push(`bytes: ${path} of ${id} ${taskId} is ${found.slice(0, 200)}`);
        }
      }
    };
    await pMap(this.told, checkJob, { concurrency: 8 });
  }

  /** Lets the jobs end, for so long. */
  async finish(patienceMs) {
    this.isOver = true;
    const timer = setTimeout(() => this.stopping.abort(new Error("it never ended")), patienceMs);
    await Promise.all(this.submitting);
    await Promise.all(this.watching);
    clearTimeout(timer);
    for (const client of this.loyal) client.close();
  }
}
