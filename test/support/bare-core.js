// The built core with no store and no processes, for benchmarks and reference data.

import { submitJob } from "../../dist/lib/core/jobs/submit.js";
import { createState } from "../../dist/lib/core/state.js";
import { connectWorker, takeReport } from "../../dist/lib/core/workers/reports.js";
import { DEFAULT_CONFIG } from "../../dist/lib/model/config/config.js";
import { DEFAULT_SETTINGS } from "../../dist/lib/model/config/settings.js";
import { jobOf } from "../../dist/lib/model/job/definition.js";

const NO_NEWS = { accepted: [], launched: [], results: [], progress: [], draining: false };
const PLAIN_WORKER = {
  pool: "default",
  slots: 1,
  memory: 0,
  labels: {},
  resources: {},
  handlers: [],
  runsCommands: true,
};

export class BareCore {
  now = 0;
  jobs = 0;
  /** Assignments that have not ended, the oldest first. */
  running = [];

  constructor(settings = {}) {
    const effects = {
      journal: new Proxy({}, { get: () => () => {} }),
      tell: (name, { assignment }) => this.running.push({ name, ...assignment }),
      waited() {},
      newJobId: () => this.newJobId(),
    };
    const patience = { ...DEFAULT_CONFIG, workerTimeoutMs: 1e12, acknowledgeTimeoutMs: 1e12 };
    this.state = createState(effects, { ...DEFAULT_SETTINGS, ...settings }, patience);
    // A pass is measured whole.
    this.state.budget.scale = Number.POSITIVE_INFINITY;
  }

  newJobId() {
    return `${this.jobs++}`.padStart(26, "0");
  }

  addWorker(name, offer) {
    connectWorker(this.state, { name, instance: "1", held: [], snapshotId: "", ...PLAIN_WORKER, ...offer }, this.now);
  }

  submit(fields) {
    submitJob(this.state, { id: this.newJobId(), definition: jobOf(fields), submittedAt: this.now, submittedBy: "" });
  }

  /** Takes the place of an assignment in `running`. */
  succeed(index) {
    const [{ name, attempt }] = this.running.splice(index, 1);
    const results = [{ attempt, outcome: "Succeeded", cause: "" }];
    takeReport(this.state, this.state.fleet.workers.get(name), { ...NO_NEWS, results }, this.now);
  }
}
